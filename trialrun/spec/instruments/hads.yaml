name: HADS
title: Hospital Anxiety and Depression Scale
rule: >-
  Anxiety is the sum of the seven odd items and depression that of the seven even items, each already scored 0 to 3.
  One gap in a subscale is filled with the rounded mean of its other items. The total is the sum of both.
citation: "Zigmond AS, Snaith RP. Acta Psychiatr Scand 1983;67:361–70."
inputs:
  items: {count: 14, answers: [0, 3]}
scores:
  score: {items: [score_anxiety, score_depression], method: sum, label: HADS total, unit: points}
  score_anxiety:
    items: [items1, items3, items5, items7, items9, items11, items13]
    method: sum
    min_answered: 6
    fill: rounded_mean
    label: HADS anxiety
    unit: points
  score_depression:
    items: [items2, items4, items6, items8, items10, items12, items14]
    method: sum
    min_answered: 6
    fill: rounded_mean
    label: HADS depression
    unit: points
