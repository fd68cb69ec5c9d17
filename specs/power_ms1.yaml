# The statistical analysis plan of the POWER@MS1 trial. "§" refers to its sections; ASSUMPTION marks a choice it leaves open.
#
#   trialrun analyze specs/power_ms1.yaml sample_data/power_ms1*.csv
trialrun: 1

trial:
  id: power_ms1
  title: "POWER@MS1: an interactive web platform for empowerment in early multiple sclerosis"
  registration: NCT03968172
  sap_version: 1.0
  sap_date: 12 July 2023
  protocol_version: 1.3
  note: The data behind this report are synthetic. No number in it is a result of the real trial.
  assumptions:
    - Months 18 and 24 are days 548 and 730. Of two visits in one window the nearer to the target day counts. Scans and relapses count whatever their date.
    - The primary endpoint counts definite relapses, and a sensitivity analysis adds the possible ones. A lesion is dated by the scan that shows it, and patients without an event are censored at their last contact.
    - Regular use means using the programme in at least 6 of the first 12 months. Reaching the endpoints means having the primary endpoint, or follow-up into the window of month 12.
    - A baseline lesion count known only to lie above 10, 20, 30 and so on is set to 11, 21, 31 and so on.
    - HAQUAMS items are recorded with 5 as the worst answer. A subscale needs half of its items, and the total needs all six subscales.
    - The PAM-13 is scored from any number of answers, as in the plan's formula. The RIKNO needs all ten items, and the empowerment and coping scores are means of all their items.
    - The diet score gives one point for each of ten food groups whose weekly portions meet a recommendation. The groups and thresholds are those of the spec, since the plan does not list them.
    - In the BSA-F, exactly 120 minutes a week count as much activity.
    - The Control Preference Scale is analysed at month 12 and after the endpoint, as in the plan's Table 1; its Table 2 has month 18.
    - The plan's text gives the repeated measures an unstructured covariance and its R code a random intercept. The first is the analysis, falling back on Toeplitz, AR(1) and compound symmetry, and the second a sensitivity analysis. Degrees of freedom are Kenward-Roger's.
    - The nutrients of interest are energy, fibre, saturated fat and sugar. The baseline intake is the mean of a patient's baseline recalls.
    - The offset of the lesion count is the time to the last MRI, because the plan's time to the last observed lesion is undefined for patients without one. A count is right-censored if a scan had more new lesions than could be counted.
    - Secondary endpoints are analysed on the observed data, as in the plan's R code, and again after imputation. Scores, food groups and a visit's mean nutrient intake are imputed, each from its analysis model and related scales; ordinal variables are imputed by polytomous regression. The models for repeated measures use all observed visits and are not repeated after imputation.
    - The shared-frailty model, which the plan reserves for substantial or differential dropout, is always run.
    - Subgroups are examined for the primary endpoint. Obese is a BMI of 30 or more and physically active a GLTEQ health contribution of 24 or more; the clinical subgroups are split at more than 10 lesions, 2 relapses in the last year and an EDSS of 2.
    - The diet score is validated by its rank correlation with the mean nutrient intake at the same visit.
    - The plan's 262 patients follow from Freedman's formula and its 100 events, nearly, from Schoenfeld's. The blinded review uses Freedman's formula and assumes a constant event rate.

data:
  id: patient
  visit: visit                          # Names only the baseline and the visit after the endpoint.
  windows:                              # §2.7. ASSUMPTION: the days of months 18 and 24.
    date: visit_date
    from: randomised
    days: {v1: 30, v2: 90, v3: 180, v4: 365, v5: 548, v6: 730}
    tolerance: 28
  tables:
    relapses: {id: patient, order: relapse_date, label: relapses}
    mri: {id: patient, order: mri_date, label: follow-up scans}
    recalls: {id: patient, visit: visit, order: recall_date, label: dietary recalls}

design:                                 # §2.1, §2.2, §2.7
  arm: arm
  strata: therapy_at_start
  visits: {t0: t0, V1: v1, V2: v2, V3: v3, V4: v4, V5: v5, V6: v6, tx: tx}
  visit_labels:
    {t0: Baseline, v1: Month 1, v2: Month 3, v3: Month 6, v4: Month 12, v5: Month 18, v6: Month 24, tx: Post-endpoint visit}

variables:
  # One value per patient
  arm: {type: category, column: group, levels: {CG: control, IG: intervention}, label: Group}
  site: {type: category, column: centre, label: Recruiting centre}
  screening_failure: {type: category, levels: [inclusion, exclusion, declined]}
  randomised: {type: date}
  long_follow_up: {type: boolean, label: Recruited early and followed for 24 months}
  last_contact: {type: date}
  withdrawal:
    type: category
    label: Reason for withdrawal
    levels: {consent: consent withdrawn, lost: lost to follow-up, diagnosis: diagnosis revised, other: other reason}
  registered: {type: boolean, label: Registered in the programme}
  months_used: {type: integer, range: [0, 12], label: Months with use of the programme}
  gender: {type: category, levels: {f: female, m: male}}
  age: {type: integer, range: [18, 65], unit: years}
  bmi: {type: number, range: [10, 80], label: BMI, unit: kg/m²}
  smoker: {type: boolean}
  diagnosis: {type: category, levels: {confirmed: Confirmed MS, suspected: Suspected MS, CIS: CIS}}
  therapy_at_start: {type: boolean, label: Early immunotherapy}
  relapses_last_year: {type: integer, range: [0, 20], label: Relapses in the last year}
  lesions_counted: {type: integer, range: [0, 500]}
  lesions_over: {type: integer, range: [10, 500]}

  # Relapses, scans and recalls
  relapse_date: {type: date, from: relapses, column: date}
  certainty: {type: category, from: relapses, levels: [definite, possible]}
  mri_date: {type: date, from: mri, column: date}
  new_lesions: {type: integer, from: mri, range: [0, 500]}
  more_than_counted: {type: boolean, from: mri}
  recall_date: {type: date, from: recalls, column: date}
  energy: {type: number, from: recalls, range: [0, 10000], unit: kcal/day}
  fibre: {type: number, from: recalls, range: [0, 200], unit: g/day}
  saturated_fat: {type: number, from: recalls, range: [0, 300], unit: g/day}
  sugar: {type: number, from: recalls, range: [0, 1000], unit: g/day}

  # Visits (Table 2). The instruments give their items' ranges.
  visit_date: {type: date, column: date, repeated: true, applies: due}
  haq1..haq44: &twice {type: integer, repeated: true, visits: [t0, v4]}
  pam1..pam13: *twice
  hads1..hads14: *twice
  godin1..godin3: *twice
  work1..work3: *twice
  leisure_times1..leisure_times7: *twice
  leisure_minutes1..leisure_minutes7: *twice
  sport_times1..sport_times3: *twice
  sport_minutes1..sport_minutes3: *twice
  cse1..cse2: {<<: *twice, range: [1, 4]}
  eq1..eq5: &eq {type: integer, repeated: true, visits: [t0, v3, v4, v5, v6], applies: due}
  eq_vas: {<<: *eq, range: [0, 100], label: EQ-5D visual analogue scale}
  rikno1..rikno10: {type: integer, repeated: true, visits: v3}
  empower1..empower3: {type: integer, range: [1, 4], repeated: true, visits: v4}
  edss: {type: number, range: [0, 10], repeated: true, visits: [t0, v4], label: EDSS}
  expectancy: {type: integer, range: [1, 5], repeated: true, visits: v1}
  satisfaction: {type: integer, range: [1, 5], repeated: true, visits: tx, applies: due, label: Decision satisfaction}
  ready_diet: &stage
    type: ordinal
    label: Readiness to eat more fruit and vegetables
    levels: {1: non-intender, 2: intender, 3: actor}
    repeated: true
    visits: [t0, v2, v4]
  ready_activity: {<<: *stage, label: Readiness to be more active}
  cps_preferred: &role                  # ASSUMPTION: month 12, as in Table 1.
    type: ordinal
    label: Preferred role in decisions
    levels: {1: passive, 2: mostly passive, 3: shared, 4: mostly active, 5: active}
    repeated: true
    visits: [v4, tx]
    applies: due
  cps_realised: {<<: *role, label: Realised role in decisions}
  on_therapy: {type: boolean, repeated: true, applies: due, label: On immunotherapy}
  therapy_type:
    type: category
    label: Type of immunotherapy
    levels: {1: injection, 2: oral, 3: infusion}
    repeated: true
    applies: &treated coalesce(on_therapy, false)
  therapy_adherence: {type: integer, range: [0, 100], unit: "%", repeated: true, applies: *treated, label: Adherence to immunotherapy}
  vegetables: &food {type: integer, range: [0, 100], unit: portions/week, repeated: true, visits: [t0, v2, v4]}
  fruit: *food
  whole_grain: *food
  legumes: *food
  nuts: *food
  fish: *food
  dairy: *food
  red_meat: *food
  processed_meat: *food
  sweet_drinks: *food

scores:                                 # §5.1. `trialrun instruments NAME` prints each rule.
  haquams: {instrument: HAQUAMS, items: haq1..haq44, min_answered: 50%}     # ASSUMPTION: half of a subscale.
  eq5d: {instrument: EQ-5D-5L, items: eq1..eq5, value_set: germany}
  rikno: {instrument: RIKNO, items: rikno1..rikno10}
  pam: {instrument: PAM-13, items: pam1..pam13}
  hads: {instrument: HADS, items: hads1..hads14}
  glteq: {instrument: GLTEQ, items: godin1..godin3}
  bsa:
    instrument: BSA-F
    work: work1..work3
    leisure_days: leisure_times1..leisure_times7
    leisure_minutes: leisure_minutes1..leisure_minutes7
    sport_times: sport_times1..sport_times3
    sport_minutes: sport_minutes1..sport_minutes3
  empowerment: {items: empower1..empower3, method: mean, label: Change in empowerment}   # ASSUMPTION: a mean.
  coping: {items: cse1..cse2, method: mean, label: Coping self-efficacy}                  # ASSUMPTION: a mean.
  diet:                                 # ASSUMPTION: the food groups and their recommended portions a week.
    label: Diet score
    unit: points
    method: sum
    items:
      - vegetables >= 21
      - fruit >= 14
      - whole_grain >= 7
      - legumes >= 2
      - nuts >= 5
      - fish >= 1
      - dairy >= 7
      - red_meat <= 3
      - processed_meat <= 1
      - sweet_drinks <= 1

derived:
  centre: {pool: site, below: 10}       # §5.2
  due: ifelse(visit == "tx", present(first_event), long_follow_up or not visit in ["v5", "v6"])
  attended: {value: 'only(visit_date, visit in ["v2", "v4"])', label: Attendance within the window}
  absence: ifelse(withdrew and days(randomised, last_contact) <= ifelse(visit == "v2", 118, 393), withdrawal, "no visit in the window")
  withdrew: {value: present(withdrawal), label: Withdrew early}
  reason: {value: "only(withdrawal, withdrew)", label: Reason for withdrawal}

  # §1.3. ASSUMPTION: definite relapses; a lesion has the date of its scan.
  first_relapse: lowest(only(relapse_date, certainty == "definite"))
  first_lesion: lowest(only(mri_date, new_lesions > 0))
  first_event: coalesce(min(first_relapse, first_lesion), first_relapse, first_lesion)
  first_possible: coalesce(min(lowest(relapse_date), first_lesion), lowest(relapse_date), first_lesion)
  late_event: {value: "coalesce(first_event > last_contact, false)", label: First event after the last contact}
  first_kind:
    label: First event
    cases:
      none: missing(first_event)
      relapse: coalesce(first_relapse == first_event, false)
      new lesion: present(first_lesion)

  # §5.1, §5.2. ASSUMPTION: "over 10" is 11; the exposure runs to the last scan.
  lesions_baseline: {value: "coalesce(lesions_counted, lesions_over + 1)", label: T2 lesions at baseline}
  lesions: {value: total(new_lesions), label: New T2 lesions}
  lesions_censored: {value: any(more_than_counted), label: More lesions than could be counted}
  mri_years: {value: "days(randomised, highest(mri_date)) / 365.25", label: Time to the last MRI, unit: years}

  # ASSUMPTION: the mean of a visit's recalls.
  energy_t0: {value: 'mean(only(energy, visit == "t0"))', label: Energy at baseline}
  fibre_t0: {value: 'mean(only(fibre, visit == "t0"))', label: Fibre at baseline}
  saturated_fat_t0: {value: 'mean(only(saturated_fat, visit == "t0"))', label: Saturated fat at baseline}
  sugar_t0: {value: 'mean(only(sugar, visit == "t0"))', label: Sugar at baseline}
  energy_v4: {value: 'mean(only(energy, visit == "v4"))', label: Energy at month 12}
  fibre_v4: {value: 'mean(only(fibre, visit == "v4"))', label: Fibre at month 12}
  saturated_fat_v4: {value: 'mean(only(saturated_fat, visit == "v4"))', label: Saturated fat at month 12}
  sugar_v4: {value: 'mean(only(sugar, visit == "v4"))', label: Sugar at month 12}

  # §5.4. ASSUMPTION: the cut-offs.
  obese: bmi >= 30
  active: {value: glteq_class.t0 == "active", label: Physically active}
  lesion_load: {cut: lesions_baseline, breaks: 11, levels: [Up to 10, More than 10], label: Number of lesions}
  relapse_rate: {cut: relapses_last_year, breaks: 2, levels: [Up to 1 a year, 2 or more a year]}
  disability: {cut: edss.t0, breaks: 2, levels: [Under 2, 2 or more], label: EDSS}

  # §2.3: follow-up as it stood at the blinded export.
  review_end: only(min(last_contact, "2021-08-16"), randomised <= "2021-08-16")

outcomes:                               # §1.3, §1.4
  endpoint:
    role: primary
    label: Time to a new relapse or T2 lesion
    better: higher
    time: days(randomised, coalesce(first_event, last_contact))
    event: present(first_event)
  endpoint_possible:
    label: Time to a definite or possible relapse or a T2 lesion
    better: higher
    time: days(randomised, coalesce(first_possible, last_contact))
    event: present(first_possible)
  discontinuation: {label: Time to discontinuation, time: "days(randomised, last_contact)", event: withdrew}
  review_definite:
    label: Definite relapses and lesions
    time: days(randomised, min(coalesce(first_event, review_end), review_end))
    event: coalesce(first_event <= review_end, false)
  review_possible:
    label: Also possible relapses
    time: days(randomised, min(coalesce(first_possible, review_end), review_end))
    event: coalesce(first_possible <= review_end, false)
  haquams: {role: secondary, better: lower}
  lesions: {role: secondary, better: lower}

populations:                            # §3.3
  itt:
    label: Intention to treat
    exclude:
      Inclusion criteria not met: coalesce(screening_failure == "inclusion", false)
      Exclusion criterion met: coalesce(screening_failure == "exclusion", false)
      Declined to take part: coalesce(screening_failure == "declined", false)
      Not randomised for another reason: missing(arm)
  mitt:
    label: Modified intention to treat
    within: itt
    exclude: {Never registered in the programme: not registered}
  pp:                                   # ASSUMPTION: both rules.
    label: Per protocol
    within: mitt
    exclude:
      No regular use of the programme: months_used < 6
      Left before the endpoint or month 12: missing(first_event) and days(randomised, last_contact) < 337

imputations:                            # §5.3. ASSUMPTION: scores, not items.
  chained:
    population: itt
    m: 5
    iterations: 5
    variables:
      [arm, centre, gender, age, bmi, smoker, lesions_baseline, endpoint, edss,
       haquams_fatigue, haquams_cognition, haquams_lower, haquams_upper, haquams_communication, haquams_mood,
       eq5d.t0, eq5d.v4, eq_vas.t0, eq_vas.v4, pam, coping, empowerment, rikno, hads_anxiety, hads_depression,
       glteq, glteq_health, bsa_work, bsa_leisure, bsa_sport, ready_diet, ready_activity, cps_preferred.v4, cps_realised.v4,
       vegetables, fruit, whole_grain, legumes, nuts, fish, dairy, red_meat, processed_meat, sweet_drinks,
       energy_t0, fibre_t0, saturated_fat_t0, sugar_t0, energy_v4, fibre_v4, saturated_fat_v4, sugar_v4]
    methods: {smoker: logreg, ready_diet: polyreg, ready_activity: polyreg, cps_preferred: polyreg, cps_realised: polyreg}
    start: sequential
    plots: [haquams_mood.v4, eq_vas.v4, pam.v4, hads_anxiety.v4]
    predictors:                         # ASSUMPTION: the analysis model and related scales, since 262 patients cannot carry all.
      centre: [arm, endpoint]
      gender: &person [arm, endpoint, gender, age, bmi, smoker, lesions_baseline]
      age: *person
      lesions_baseline: *person
      bmi: [arm, gender, age, smoker, endpoint, glteq.t0, energy_t0]
      smoker: [arm, gender, age, bmi, endpoint, haquams_mood.t0]
      haquams_fatigue: &life
        [arm, centre, endpoint, haquams_fatigue, haquams_cognition, haquams_lower, haquams_upper, haquams_communication,
         haquams_mood]
      haquams_cognition: *life
      haquams_lower: *life
      haquams_upper: *life
      haquams_communication: *life
      haquams_mood: *life
      edss: &health [arm, centre, endpoint, age, lesions_baseline, edss, eq5d, eq_vas, haquams_lower.t0]
      eq5d: *health
      eq_vas: *health
      hads_anxiety: &mood [arm, centre, endpoint, gender, hads_anxiety, hads_depression, haquams_mood.t0]
      hads_depression: *mood
      pam: &agency [arm, centre, endpoint, age, pam, coping, empowerment, rikno]
      coping: *agency
      empowerment: *agency
      rikno: *agency
      glteq: &exercise [arm, centre, endpoint, age, glteq, glteq_health, bsa_work, bsa_leisure, bsa_sport]
      glteq_health: *exercise
      bsa_work: *exercise
      bsa_leisure: *exercise
      bsa_sport: *exercise
      vegetables: &plants [arm, centre, endpoint, vegetables, fruit, whole_grain, legumes, nuts]
      fruit: *plants
      whole_grain: *plants
      legumes: *plants
      nuts: *plants
      fish: &other_foods [arm, centre, endpoint, fish, dairy, red_meat, processed_meat, sweet_drinks]
      dairy: *other_foods
      red_meat: *other_foods
      processed_meat: *other_foods
      sweet_drinks: *other_foods
      energy_t0: &intake
        [arm, gender, bmi, energy_t0, fibre_t0, saturated_fat_t0, sugar_t0, energy_v4, fibre_v4, saturated_fat_v4, sugar_v4]
      fibre_t0: *intake
      saturated_fat_t0: *intake
      sugar_t0: *intake
      energy_v4: *intake
      fibre_v4: *intake
      saturated_fat_v4: *intake
      sugar_v4: *intake
      ready_diet: [arm, centre, ready_diet, vegetables.t0, fruit.t0]
      ready_activity: [arm, centre, ready_activity, glteq.t0]
      cps_preferred: [arm, centre, age, pam.t0]
      cps_realised: [arm, centre, age, pam.t0]

analyses:
  flow:                                 # §4.1, §4.3, §4.4
    method: flow
    title: Flow of patients
    randomised: itt
    outcome: attended
    reasons: absence

  baseline:                             # §4.5
    method: summary
    title: Baseline characteristics
    population: itt
    variables: [gender, age, bmi, smoker, diagnosis, therapy_at_start, relapses_last_year, lesions_baseline, edss.t0,
                eq_vas.t0, centre]
    plots: [box, histogram, bar]

  baseline_scores:
    like: baseline
    title: Questionnaires at baseline
    variables:
      [haquams.t0, eq5d.t0, pam.t0, coping.t0, hads_anxiety.t0, hads_depression.t0, glteq.t0, glteq_class.t0,
       bsa.t0, bsa_class.t0, diet.t0, ready_diet.t0, ready_activity.t0]
    plots: [box, bar]

  conduct:                              # §3.2, §4.4
    method: summary
    title: Use of the programme, withdrawals and first events
    population: itt
    variables: [registered, months_used, long_follow_up, withdrew, reason, first_kind]

  late_events:                          # Not in the plan: a mistyped date would otherwise pass as an event.
    method: listing
    title: First events dated after the last contact
    population: itt
    where: late_event
    variables: [first_event, last_contact]

  primary:                              # §5.2
    role: primary
    title: Time to a new relapse or T2 lesion
    method: cox
    population: itt
    formula: endpoint ~ arm + centre
    contrasts: {of: arm}
    curves: true

  curves:
    role: descriptive
    title: Kaplan-Meier curves of the primary endpoint
    method: kaplan_meier
    population: itt
    outcome: endpoint
    times: [180, 365, 730]
    axis: [0, 90, 180, 270, 365, 450, 548, 640, 730]

  other_populations:                    # §3.3
    like: primary
    role: sensitivity
    title: Primary endpoint in the other populations
    for_each: {set: {modified_ITT: mitt, per_protocol: pp}}
    population: $set
    without: [curves]
    gather: true
    diagnostics: false

  possible_relapses:                    # §2.3, the second definition
    like: primary
    role: sensitivity
    title: Primary endpoint with possible relapses counted
    formula: endpoint_possible ~ arm + centre
    without: [curves]
    figures: false

  dropout:                              # §5.3. ASSUMPTION: run whatever the amount of dropout.
    role: sensitivity
    title: Is dropout informative for the primary endpoint?
    method: shared_frailty
    population: itt
    formula: endpoint ~ arm + centre
    dropout: discontinuation ~ arm

  subgroups:                            # §5.4
    like: primary
    role: subgroup
    title: Primary endpoint by subgroup
    subgroups: [smoker, obese, active, lesion_load, relapse_rate, disability, therapy_at_start, gender]
    without: [curves]
    diagnostics: false

  moderators:
    like: primary
    role: subgroup
    title: Clinical characteristics as continuous moderators
    note: Each hazard ratio is that of the group, at the mean of the moderator.
    without: [curves]
    for_each: {m: [lesions_baseline, relapses_last_year, edss.t0]}
    formula: endpoint ~ arm * $m + centre
    against: {Interaction with the group: endpoint ~ arm + $m + centre}
    gather: true
    figures: false

  quality_of_life:                      # §1.4, §5.2
    role: secondary
    title: "Key secondary endpoint: HAQUAMS at month 12"
    method: linear
    population: itt
    formula: haquams.v4 ~ arm + haquams.t0 + centre

  secondary:
    like: quality_of_life
    title: Other secondary endpoints at month 12
    for_each:
      y:
        [haquams_fatigue, haquams_cognition, haquams_lower, haquams_upper, haquams_communication, haquams_mood, eq5d, eq_vas,
         pam, coping, hads_anxiety, hads_depression, edss, glteq, glteq_health, bsa_work, bsa_leisure, bsa_sport, bsa, diet]
    formula: $y.v4 ~ arm + $y.t0 + centre
    figures: false

  once:
    like: secondary
    title: Endpoints without a baseline value
    for_each: {y: [rikno.v3, empowerment.v4]}
    formula: $y ~ arm + centre
    gather: true

  foods:                                # Table 1: from baseline to months 3 and 12.
    role: secondary
    title: Food groups at months 3 and 12
    method: mmrm
    population: itt
    for_each: {y: [vegetables, fruit, whole_grain, legumes, nuts, fish, dairy, red_meat, processed_meat, sweet_drinks]}
    visits: [v2, v4]
    formula: $y ~ $y.t0 + arm * visit + centre
    figures: false

  repeated:                             # §5.2, the text. ASSUMPTION: the fallback order.
    role: secondary
    title: Endpoints over time
    method: mmrm
    population: itt
    for_each:
      e:
        eq5d: {y: eq5d, visits: [v3, v4, v5, v6]}
        eq_vas: {y: eq_vas, visits: [v3, v4, v5, v6]}
        diet: {y: diet, visits: [v2, v4]}
    visits: $(e.visits)
    formula: $(e.y) ~ $(e.y).t0 + arm * visit + centre
    covariance: [unstructured, toeplitz, ar1, compound_symmetry]
    gather: true
    diagnostics: false

  random_intercept:                     # §5.2, the R code.
    like: repeated
    role: sensitivity
    title: Endpoints over time, with a random intercept
    method: linear
    without: [covariance]
    formula: $(e.y) ~ $(e.y).t0 + arm * visit + centre + (1 | id)
    figures: false

  nutrients:                            # §5.2: up to three recalls per patient. ASSUMPTION: the nutrients.
    role: secondary
    title: Nutrient intake at month 12
    note: n counts recalls, of which a patient has up to three.
    method: linear
    population: itt
    for_each: {y: [energy, fibre, saturated_fat, sugar]}
    visits: v4
    formula: $y ~ $(y)_t0 + arm + (1 | id)
    figures: false

  readiness:                            # §5.2
    role: secondary
    title: Readiness to change
    method: ordinal
    population: itt
    for_each: {y: [ready_diet, ready_activity], v: [v2, v4]}
    formula: $y.$v ~ $y.t0 + arm + centre
    probabilities: {by: $y.t0}
    figures: false

  roles:
    like: readiness
    title: Control Preference Scale
    without: [probabilities]
    for_each: {y: [cps_preferred, cps_realised], v: [v4, tx]}
    formula: $y.$v ~ arm + centre

  lesion_count:                         # §5.2. ASSUMPTION: the offset and the censoring rule.
    role: secondary
    title: New T2 lesions
    method: count
    family: negative_binomial
    population: itt
    formula: lesions ~ lesions_baseline + arm + centre + offset(log(mri_years))
    censored: lesions_censored

  missing:                              # §5.3
    method: missingness
    title: Missing values
    population: itt
    variables: [bmi, smoker, haquams, eq5d, pam, hads, glteq, bsa, diet, ready_diet, ready_activity]

  imputed:
    like: secondary
    role: sensitivity
    title: Secondary endpoints at month 12, after multiple imputation
    for_each:
      y:
        [haquams, haquams_fatigue, haquams_cognition, haquams_lower, haquams_upper, haquams_communication, haquams_mood, eq5d,
         eq_vas, pam, coping, hads_anxiety, hads_depression, edss, glteq, glteq_health, bsa_work, bsa_leisure, bsa_sport, bsa,
         diet]
    imputation: chained

  imputed_nutrients:
    like: imputed
    title: Mean nutrient intake at month 12, after multiple imputation
    for_each: {y: [energy, fibre, saturated_fat, sugar]}
    formula: $(y)_v4 ~ $(y)_t0 + arm

  imputed_once: {like: once, role: sensitivity, title: "Endpoints without a baseline value, after multiple imputation", imputation: chained}

  imputed_readiness:
    like: readiness
    role: sensitivity
    title: Readiness to change, after multiple imputation
    without: [probabilities]
    checks: false
    imputation: chained

  imputed_roles:
    like: roles
    role: sensitivity
    title: Control Preference Scale at month 12, after multiple imputation
    for_each: {y: [cps_preferred, cps_realised], v: v4}
    gather: true
    checks: false
    imputation: chained

  imputed_subgroups:                    # The subgroups that are unknown for some patients.
    like: subgroups
    title: Primary endpoint by subgroup, after multiple imputation
    subgroups: [smoker, obese, active, disability]
    imputation: chained
    figures: false

  diet_validity:                        # §5.4. ASSUMPTION: rank correlations.
    role: exploratory
    title: Diet score against the dietary recalls
    method: correlation
    kind: spearman
    population: itt
    for_each: {v: [t0, v4]}
    variables: diet.$v
    with: [energy_$v, fibre_$v, saturated_fat_$v, sugar_$v]
    gather: true

  classes:                              # §5.1
    method: summary
    title: Activity classes at month 12
    population: itt
    variables: [glteq_class.v4, bsa_class.v4]

  therapy:                              # §5.1, Table 2
    method: summary
    title: Immunotherapy, expectancy and satisfaction with the decision
    population: itt
    variables: [on_therapy, therapy_type.v4, therapy_adherence.v4, expectancy.v1, satisfaction.tx]

  planned_events:                       # §2.3
    title: Events planned
    method: sample_size
    test: log_rank
    hazard_ratio: 0.55
    power: 0.85

  planned_size:
    like: planned_events
    title: Patients planned
    approximation: freedman
    control_risk: 0.5
    dropout: 20%

  blinded_review:
    like: planned_size
    without: [control_risk]
    title: Blinded review of the sample size on 16 August 2021
    for_each: {y: [review_definite, review_possible]}
    population: itt
    blinded: {outcome: $y, time: 365}
    gather: true

waivers:
  strata_omitted: The plan's primary model has group and centre only. Early immunotherapy is examined as a subgroup.

reporting:                              # §3.1
  confidence: 0.95
  alpha: 0.05
