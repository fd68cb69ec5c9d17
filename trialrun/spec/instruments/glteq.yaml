name: GLTEQ
title: Godin Leisure-Time Exercise Questionnaire
aliases: [Godin]
rule: >-
  The weekly activity score is 9 × strenuous + 5 × moderate + 3 × mild sessions a week. The health contribution score
  leaves out the mild ones; it is moderately active from 14 and active from 24.
citation: "Shephard R. Med Sci Sports Exerc 1997;29:S36–8."
inputs:
  # A week holds 672 sessions of 15 minutes.
  items: {count: 3, amount: [0, 672], about: "strenuous, moderate and mild sessions a week, in that order"}
scores:
  score: {items: items1..items3, method: sum, weights: [9, 5, 3], label: GLTEQ weekly activity}
  score_health: {items: items1..items2, method: sum, weights: [9, 5], label: GLTEQ health contribution}
derived:
  score_class:
    label: GLTEQ activity class
    cut: score_health
    breaks: [14, 24]
    levels: [insufficient, moderate, active]
    labels: {insufficient: Insufficiently active, moderate: Moderately active}
