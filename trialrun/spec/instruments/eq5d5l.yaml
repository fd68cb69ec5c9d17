name: EQ-5D-5L
title: EuroQol five-dimension, five-level index
rule: >-
  The index is 1 minus the value set's decrement for the level (1 to 5) of each of the five dimensions; all five must be
  answered.
citation: "Herdman M, Gudex C, Lloyd A, et al. Qual Life Res 2011;20:1727–36."
inputs:
  items: {count: 5, answers: [1, 5], about: "mobility, self-care, usual activities, pain and anxiety, in that order"}
scores:
  score_state: {items: items1..items5, method: sum, weights: [10000, 1000, 100, 10, 1], label: EQ-5D-5L health state}
  score_mobility: {items: items1, method: sum, label: EQ-5D-5L decrement for mobility}
  score_self_care: {items: items2, method: sum, label: EQ-5D-5L decrement for self-care}
  score_activities: {items: items3, method: sum, label: EQ-5D-5L decrement for usual activities}
  score_pain: {items: items4, method: sum, label: EQ-5D-5L decrement for pain or discomfort}
  score_anxiety: {items: items5, method: sum, label: EQ-5D-5L decrement for anxiety or depression}
derived:
  score:
    label: EQ-5D-5L index
    value: >-
      round(1 - constant * (score_state > 11111)
      - score_mobility - score_self_care - score_activities - score_pain - score_anxiety, 9)
value_sets:
  germany:
    aliases: [german, de]
    label: German value set
    citation: "Ludwig K, Graf von der Schulenburg JM, Greiner W. PharmacoEconomics 2018;36:663–74."
    mobility: [0.026, 0.042, 0.139, 0.224]
    self_care: [0.050, 0.056, 0.169, 0.260]
    activities: [0.036, 0.049, 0.129, 0.209]
    pain: [0.057, 0.109, 0.404, 0.612]
    anxiety: [0.030, 0.082, 0.244, 0.356]
