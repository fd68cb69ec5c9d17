name: PCL-5
title: PTSD Checklist for DSM-5
rule: Sum of twenty items scored 0 to 4. The symptom clusters are items 1–5, 6–7, 8–14 and 15–20.
citation: "Blevins CA, Weathers FW, Davis MT, Witte TK, Domino JL. J Trauma Stress 2015;28:489–98."
inputs:
  items: {count: 20, answers: [0, 4]}
scores:
  score: {items: items1..items20, method: sum, label: PCL-5, unit: points}
  score_intrusion: {items: items1..items5, method: sum, label: PCL-5 intrusion, unit: points}
  score_avoidance: {items: items6..items7, method: sum, label: PCL-5 avoidance, unit: points}
  score_cognition_mood: {items: items8..items14, method: sum, label: PCL-5 cognition and mood, unit: points}
  score_arousal: {items: items15..items20, method: sum, label: PCL-5 arousal and reactivity, unit: points}
