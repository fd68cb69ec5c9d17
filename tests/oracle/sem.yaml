# The analyses that sem.R fits with lavaan and tests/methods/test_sem_oracle.py with trialrun, one spec per data set.
holzinger:
  variables:
    x1..x9: {type: number}
    ageyr: {type: number, column: agey}
    school: {type: category}
  analyses:
    cfa: {method: sem, model: "visual =~ x1 + x2 + x3; text =~ x4 + x5 + x6; speed =~ x7 + x8 + x9"}
    weak: {like: cfa, group: school, equal: [loadings]}
    strong: {like: weak, equal: [loadings, intercepts, residuals, lv.variances], against: weak}
    second_order:
      method: sem
      model: "visual =~ x1 + x2 + x3; text =~ x4 + x5 + x6; speed =~ x7 + x8 + x9; g =~ NA*visual + text + speed; g ~~ 1*g; g ~ ageyr"
    constrained:
      method: sem
      model: "visual =~ x1 + a*x2 + b*x3; one =~ x4; x5 ~ c*visual + 0.5*one + ageyr; x6 ~ one; x7 ~ visual; x5 ~ 1; a + 2*b == 2; d := a*c^2; e := exp(d) - b"
    partial:
      method: sem
      group: school
      equal: [loadings, intercepts]
      model: "visual =~ x1 + c(a1, a2)*x2 + x3 + c(0.4, NA)*x9; x3 ~ c(i1, i2)*1; visual ~ c(b, b)*ageyr + x4; gap := a1 - a2"
    random_x: {method: sem, model: "x1 ~ x4 + x5 + x7; x2 ~ x1; x4 ~~ x5"}
    growth: {method: sem, model: "i =~ 1*x4 + 1*x5 + 1*x6; s =~ 0*x4 + 1*x5 + 2*x6; x4 + x5 + x6 ~ 0*1; i + s ~ 1; s ~~ 0*s + 0*i"}
panel:
  data: {wide: "{column}.{visit}"}
  design: {visits: [v1, v2, v3]}
  variables:
    q1..q4: {type: integer, repeated: true}
    b: {type: boolean, repeated: true}
    score: {type: number, repeated: true}
    mood: {type: number, repeated: true}
    age: {type: number}
    site: {type: category}
    group: {type: category}
  analyses:
    fiml: {method: sem, missing: fiml, group: group, model: "f =~ score.v1 + score.v2 + score.v3; mood.v3 ~ f + age; f ~ age"}
    mimic: {method: sem, estimator: wlsmv, missing: pairwise, model: "f =~ q1.v1 + q2.v1 + q3.v2 + b.v1; f ~ age + site; q2.v1 ~ age"}
    mixed:
      method: sem
      estimator: wlsmv
      missing: pairwise
      model: "f =~ q1.v1 + q2.v1 + q4.v1; mood.v2 ~ a*f; score.v3 ~ c*mood.v2 + f; b.v3 ~ f; ac := a*c"
    probit: {method: sem, estimator: wlsmv, model: "mood.v2 ~ a*mood.v1 + site; b.v2 ~ c*mood.v2 + mood.v1; ac := a*c"}
    loose: {method: sem, estimator: wlsmv, group: group, model: "f =~ q1.v1 + q2.v1 + q3.v1 + q4.v1"}
    tight: {like: loose, equal: [loadings, thresholds], against: loose}
    cuts: {method: sem, estimator: wlsmv, model: "f =~ q1.v1 + q2.v1 + q1.v2 + q2.v2; q1.v1 + q1.v2 | a*t1 + c*t3; q1.v2 ~*~ NA*q1.v2; q1.v1 ~~ q1.v2"}
    ordinal: {method: sem, estimator: wlsmv, missing: pairwise, group: group, invariance: {items: q1..q4, levels: [configural, thresholds, metric, scalar, strict]}}
    binary: {like: ordinal, visits: [v1, v2], invariance: {items: [q1, q3, b]}}
    continuous: {method: sem, missing: fiml, visits: [v1, v3], group: group, invariance: {items: q1..q4, levels: [configural, metric, scalar, strict]}}
    lagged: {method: sem, missing: fiml, cross_lagged: {variables: [score, mood], covariates: [age]}}
    within: {method: sem, missing: fiml, cross_lagged: {variables: [score, mood], stationary: true, random_intercepts: true}}
bfi:
  variables:
    A1..A5: {type: integer}
    E1..E5: {type: integer}
    O1..O5: {type: integer}
    age: {type: number}
    gender: {type: number}
  analyses:
    efa: {method: efa, items: [A1..A5, E1..E5, O1..O5], factors: 3, missing: pairwise, save: [s1, s2, s3]}
    esem: {method: efa, items: [A1..A4, E1..E4], factors: 2, missing: pairwise, predictors: ["center(age) * center(gender)"]}
