trialrun: 1
trial: {id: locked}
data: {id: person, wide: "{column}_{visit}"}
design: {arm: arm, visits: [t0, t1]}
variables:
  arm: {type: category, levels: [a, b]}
  age: {type: integer, label: Age}
  sex: {type: category, levels: [f, m]}
  q1..q3: {type: integer, range: [1, 5], repeated: true}
scores:
  y: {items: q1..q3, method: sum}
populations:
  fas:
    exclude: {Too young: "coalesce(age, 0) < 18", No baseline: missing(y.t0)}
outcomes:
  y: {role: primary, better: higher}
analyses:
  main:
    role: primary
    method: linear
    population: fas
    formula: y.t1 ~ arm + y.t0 + age
  table: {method: summary, variables: [sex, age]}
