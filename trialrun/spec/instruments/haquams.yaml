name: HAQUAMS
title: Hamburg Quality of Life Questionnaire in Multiple Sclerosis, version 10.0
aliases: [HALEMS]
rule: >-
  Each of six subscales is the mean of its answered items, coded 1 to 5 with 5 the worst: fatigue (items 6–9), cognition
  (10–13), lower extremity (17–20), upper extremity (21–25), communication (29–34) and mood (36–40). The total is the
  mean of all six, and higher is worse.
citation: "Gold SM, Heesen C, Schulz H, et al. Mult Scler 2001;7:119–30."
inputs:
  items: {count: 44, answers: [1, 5], about: list under `reverse` any on which 5 is the best answer}
scores:
  score:
    items: [score_fatigue, score_cognition, score_lower, score_upper, score_communication, score_mood]
    method: mean
    label: HAQUAMS total
  score_fatigue: {items: items6..items9, method: mean, min_answered: 1, label: HAQUAMS fatigue}
  score_cognition: {items: items10..items13, method: mean, min_answered: 1, label: HAQUAMS cognition}
  score_lower: {items: items17..items20, method: mean, min_answered: 1, label: HAQUAMS lower extremity}
  score_upper: {items: items21..items25, method: mean, min_answered: 1, label: HAQUAMS upper extremity}
  score_communication: {items: items29..items34, method: mean, min_answered: 1, label: HAQUAMS communication}
  score_mood: {items: items36..items40, method: mean, min_answered: 1, label: HAQUAMS mood}
