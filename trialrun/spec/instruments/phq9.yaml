name: PHQ-9
title: Patient Health Questionnaire, depression module
rule: Sum of nine items scored 0 to 3. Severity bands start at 5, 10, 15 and 20.
citation: "Kroenke K, Spitzer RL, Williams JBW. J Gen Intern Med 2001;16:606–13."
inputs:
  items: {count: 9, answers: [0, 3]}
scores:
  score: {items: items1..items9, method: sum, label: PHQ-9, unit: points}
derived:
  score_band:
    label: PHQ-9 severity
    cut: score
    breaks: [5, 10, 15, 20]
    levels: [minimal, mild, moderate, moderately_severe, severe]
