name: RIKNO
title: Risk Knowledge in Relapsing Multiple Sclerosis 2.0, ten-item form
aliases: [RIKNO-10, RIKNO 2.0]
rule: Sum of ten items scored 0 to 2; higher is greater knowledge.
citation: "Heesen C, Pöttgen J, Rahn AC, et al. Mult Scler Relat Disord 2017;18:186–95."
inputs:
  items: {count: 10, answers: [0, 2]}
scores:
  score: {items: items1..items10, method: sum, label: RIKNO risk knowledge, unit: points}
