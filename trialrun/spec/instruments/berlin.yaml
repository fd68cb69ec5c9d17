name: Berlin
title: Berlin Questionnaire for the risk of sleep apnoea
aliases: [Berlin Questionnaire]
rule: >-
  Category 1 gives a point for a positive answer to each of items 1 to 4 and two for item 5, and category 2 a point for
  each of items 6 to 8; each is positive from 2 points. Category 3 is high blood pressure (item 10) or a BMI above 30.
  High risk is two positive categories. With gaps, a result is given if the missing answers could not change it.
citation: "Netzer NC, Stoohs RA, Netzer CM, Clark K, Strohl KP. Ann Intern Med 1999;131:485–91."
inputs:
  items:
    count: 10
    answers: [0, 1]
    about: whether each answer is a positive one, as a boolean or a condition such as `b2 >= 3`
  bmi: {count: 1, amount: [5, 200], about: body mass index in kg/m²}
derived:
  score:
    label: High risk of sleep apnoea (Berlin)
    value: >-
      (score_snoring and score_sleepiness) or (score_snoring and score_pressure_or_bmi)
      or (score_sleepiness and score_pressure_or_bmi)
  # The last line leaves the result open for a snorer with gaps. Those who do not snore skip items 2 to 4.
  score_snoring:
    label: Berlin category 1 positive
    value: >-
      coalesce(items1, 0) + coalesce(items2, 0) + coalesce(items3, 0) + coalesce(items4, 0) >= 2 or items5 == 1
      or (items1 == 1 and (items2 == 1 or items3 == 1 or items4 == 1))
  score_sleepiness:
    label: Berlin category 2 positive
    value: (items6 == 1 and items7 == 1) or (items6 == 1 and items8 == 1) or (items7 == 1 and items8 == 1)
  score_pressure_or_bmi:
    label: Berlin category 3 positive
    value: items10 == 1 or bmi1 > 30
