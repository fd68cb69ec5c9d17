name: BSA-F
title: Physical Activity, Exercise and Sport Questionnaire
aliases: [BSA]
rule: >-
  Activity at work is the sum of three items scored 0 to 3, with seated work reversed. Leisure activity (seven
  activities) and sport (up to three) are each the sum of frequency in four weeks × minutes, divided by 4. Their sum is
  the total, which is medium from 30 and much from 120 minutes a week. A frequency of 0 needs no duration, and a second
  or third sport left wholly blank counts as none.
citation: "Fuchs R, Klaperski S, Gerber M, et al. Z Gesundheitspsychol 2015;23:60–76."
inputs:
  work: {count: 3, answers: [0, 3], about: "seated work, moderate and intense movement, from none to much"}
  leisure_days: {count: 7, amount: [0, 31], about: days in the last four weeks}
  leisure_minutes: {count: 7, amount: [0, 1440], about: minutes on each such day}
  sport_times: {count: 3, amount: [0, 200], about: sessions in the last four weeks}
  sport_minutes: {count: 3, amount: [0, 1440], about: minutes a session}
scores:
  score_work: {items: work1..work3, method: sum, reverse: work1, label: BSA-F activity at work, unit: points}
derived:
  score: {value: score_leisure + score_sport, label: BSA-F total leisure activity, unit: min/week}
  score_leisure:
    label: BSA-F physical activity in leisure
    unit: min/week
    value: >-
      (leisure_days1 * ifelse(leisure_days1 == 0, 0, leisure_minutes1)
      + leisure_days2 * ifelse(leisure_days2 == 0, 0, leisure_minutes2)
      + leisure_days3 * ifelse(leisure_days3 == 0, 0, leisure_minutes3)
      + leisure_days4 * ifelse(leisure_days4 == 0, 0, leisure_minutes4)
      + leisure_days5 * ifelse(leisure_days5 == 0, 0, leisure_minutes5)
      + leisure_days6 * ifelse(leisure_days6 == 0, 0, leisure_minutes6)
      + leisure_days7 * ifelse(leisure_days7 == 0, 0, leisure_minutes7)) / 4
  score_sport:
    label: BSA-F sports activity
    unit: min/week
    value: >-
      (sport_times1 * ifelse(sport_times1 == 0, 0, sport_minutes1)
      + ifelse(coalesce(sport_times2, sport_minutes2, 0) == 0, 0, sport_times2 * sport_minutes2)
      + ifelse(coalesce(sport_times3, sport_minutes3, 0) == 0, 0, sport_times3 * sport_minutes3)) / 4
  score_class: {cut: score, breaks: [30, 120], levels: [little, medium, much], label: BSA-F activity class}
