name: PAM-13
title: Patient Activation Measure, 13 items
aliases: [PAM]
rule: >-
  The mean of the answered items (1 to 4), mapped linearly onto 0 to 100. This is not the licensed Rasch conversion.
citation: "Hibbard JH, Stockard J, Mahoney ER, et al. Health Serv Res 2004;39:1005–26. Moljord IEO, et al. Patient Educ Couns 2015;98:1410–7."
inputs:
  items: {count: 13, answers: [1, 4], about: declare the code for "not applicable" as missing}
scores:
  score: {items: items1..items13, method: mean, min_answered: 1, rescale: [0, 100], label: PAM-13, unit: points}
