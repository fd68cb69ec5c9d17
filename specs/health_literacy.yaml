# The statistical analysis plan of a study of health literacy and questionnaire bias, version 4.2. The plan's
# sections have no numbers, so "§" gives their headings. ASSUMPTION marks a choice that the plan leaves open.
#
#   trialrun analyze specs/health_literacy.yaml sample_data/health_literacy_*.csv
trialrun: 1

trial:
  id: health_literacy
  title: Reducing assessment barriers for patients with low literacy
  sap_version: 4.2
  note: >-
    The data behind this report are synthetic. No number in it is a result of the real study, and its PROMIS T-scores
    come from a stand-in table.
  assumptions:
    - The PROMIS conversion tables may not be redistributed, so one straight line stands in for all seven. Replace each lookup before using real data.
    - Items are stored in the direction of their scale, and Berlin items as whether the answer is a positive one.
    - Every sum is prorated from 80% of its items, which the plan states for rumination only.
    - Brooding is items 1, 3, 6, 7 and 8 of the short Ruminative Responses Scale, and reflection is the other five.
    - The Vaccine Confidence Index is the mean of four items of confidence divided by the mean of four of hesitancy.
    - The answer categories of the demographics, the cognitive items and the screening questions are those of the sample data.
    - DIF by literacy and numeracy, the moderation of depression, and the predictors of screening use the baseline visit.
    - Monte Carlo thresholds rest on 1,000 data sets, and an item is flagged by its total change in R².
    - The metric invariance model holds thresholds and loadings equal across groups and visits. A stratum with under 20 people in a group at any visit is not modelled.
    - The step-down procedure removes the PROMIS scale that contributes least, with its interaction, until none is left.
    - The cross-lagged models leave out those who both enrolled on or after 16 September 2020 and lack the last visit, as the plan is written. Recruitment had stopped by then, so 2019 may be meant; the table of participants counts that reading too.
    - The cross-lagged models adjust for all six sociodemographic variables, and keep incomplete cases by full-information maximum likelihood.
    - The cut-off for non-adherence maximises Youden's index, and is validated on a random 30% of those aged 50 to 75.
    - Bootstrap intervals rest on 5,000 resamples; those for vaccine confidence are percentile intervals.
    - DIF by numeracy has the same strata as DIF by literacy. One that is too small to split three ways is left out, with a warning.
    - Analyses that the plan makes conditional (on identification, or on the significance of two covariates) are always run.

data:                                   # § Interim analyses to ensure data quality: the sites' files are stacked.
  id: participant
  visit: visit
  invalid: missing                      # Values that are out of range or not numbers are listed in the report.
  tables:
    phone: {id: participant, label: phone interviews}

design:                                 # § Study Design, Study Timepoints
  arm: mode
  visits: {1: baseline, 2: m3, 3: m6}
  visit_labels: {baseline: Baseline, m3: 3 months, m6: 6 months}

variables:
  mode: {type: category, levels: [paper, touchscreen], label: Mode of administration}
  site: {type: category, levels: [northwestern, bumc], labels: {bumc: BUMC}}
  language: {type: category, levels: [english, spanish]}
  form_order: {type: category, levels: {1: first, 2: second}, label: Order of the questionnaires}
  sequence: {type: integer, label: Order of enrolment}
  enrolled: {type: date}
  visit_date: {type: date, repeated: true}

  # § Demographics. ASSUMPTION: the categories.
  age: {type: integer, range: [18, 110], unit: years}
  sex: {type: category, levels: [male, female]}
  race: {type: category, levels: [white, black, hispanic, other], label: Race and ethnicity}
  education:
    type: ordinal
    levels: {1: less than high school, 2: high school, 3: some college, 4: college degree}
  strain: {type: integer, range: [1, 4], label: Financial strain}
  comorbidities: {type: integer, range: [0, 30]}
  bmi: {type: number, range: [10, 90], label: Body mass index, unit: kg/m²}

  # § Health literacy and numeracy
  health_litt: {type: number, range: [10, 90], label: HealthLiTT}
  numi: {type: integer, range: [0, 8], label: NUMI}

  # § Health questionnaires. ASSUMPTION: items are stored in the direction of their scale.
  pf1..pf8: {type: integer, range: [1, 5], repeated: true, label: Physical function item}
  anx1..anx8: {type: integer, range: [1, 5], repeated: true, label: Anxiety item}
  dep1..dep8: {type: integer, range: [1, 5], repeated: true, label: Depression item}
  fat1..fat8: {type: integer, range: [1, 5], repeated: true, label: Fatigue item}
  slp1..slp8: {type: integer, range: [1, 5], repeated: true, label: Sleep item}
  soc1..soc8: {type: integer, range: [1, 5], repeated: true, label: Social roles item}
  pain1..pain8: {type: integer, range: [1, 5], repeated: true, label: Pain interference item}
  pain_intensity: {type: integer, range: [0, 10], repeated: true}
  phq1..phq9: {type: integer, range: [0, 3], repeated: true, label: PHQ-9 item}
  berlin1..berlin10: {type: boolean, repeated: true, label: Berlin item}
  mp1..mp8: {type: integer, range: [1, 5], repeated: true, label: Meaning and purpose item}
  rrs1..rrs10: {type: integer, range: [1, 4], repeated: true, label: RRS item}
  pcl1..pcl20: {type: integer, range: [0, 4], repeated: true, label: PCL-5 item}

  # § Screening tools for ADRD: given once, at any of the visits. ASSUMPTION: the items and their scores.
  cognition_visit:
    type: category
    label: Visit of the cognitive tests
    levels: {1: baseline, 2: m3, 3: m6}
    labels: {m3: 3 months, m6: 6 months}
  mocab1..mocab10: {type: ordinal, levels: [0, 1, 2], label: MoCA-B item}
  moca1..moca3: {type: ordinal, levels: [0, 1, 2], label: MoCA 8.1 item}
  spmsq1..spmsq6: {type: boolean, label: SPMSQ item}
  rudas1..rudas3: {type: boolean, label: RUDAS item}
  mocab_total: {type: integer, range: [0, 30], label: MoCA-B total}

  # § Exit Interview
  exit1..exit3: {type: integer, range: [1, 5], label: Testing experience question}
  fobt: {type: category, levels: {0: never, 1: within 1 year, 2: earlier}, label: Faecal occult blood test}
  colonoscopy: {type: category, levels: {0: never, 1: within 10 years, 2: earlier}}
  sigmoidoscopy: {type: category, levels: {0: never, 1: within 5 years, 2: within 10 years, 3: earlier}}

  # § Vaccine Confidence Analysis
  vci1..vci8: {type: integer, range: [1, 5], from: phone, label: Vaccine confidence item}

scores:                                 # ASSUMPTION: all are prorated from 80% of the items.
  # ASSUMPTION: this lookup is a stand-in, NOT a PROMIS table. Give each scale its own from the scoring manual.
  physical:
    label: Physical function
    items: pf1..pf8
    method: sum
    min_answered: 80%
    lookup: &stand_in {
      8: 30.8, 9: 32, 10: 33.2, 11: 34.4, 12: 35.6, 13: 36.8, 14: 38, 15: 39.2, 16: 40.4, 17: 41.6,
      18: 42.8, 19: 44, 20: 45.2, 21: 46.4, 22: 47.6, 23: 48.8, 24: 50, 25: 51.2, 26: 52.4, 27: 53.6,
      28: 54.8, 29: 56, 30: 57.2, 31: 58.4, 32: 59.6, 33: 60.8, 34: 62, 35: 63.2, 36: 64.4, 37: 65.6,
      38: 66.8, 39: 68, 40: 69.2}
  anxiety: {items: anx1..anx8, method: sum, min_answered: 80%, lookup: *stand_in}
  depression: {items: dep1..dep8, method: sum, min_answered: 80%, lookup: *stand_in, label: PROMIS depression}
  fatigue: {items: fat1..fat8, method: sum, min_answered: 80%, lookup: *stand_in}
  sleep: {items: slp1..slp8, method: sum, min_answered: 80%, lookup: *stand_in, label: Sleep disturbance}
  social: {items: soc1..soc8, method: sum, min_answered: 80%, lookup: *stand_in, label: Social roles}
  pain_interference: {items: pain1..pain8, method: sum, min_answered: 80%, lookup: *stand_in}
  phq: {instrument: PHQ-9, items: phq1..phq9, min_answered: 80%, label: PHQ-9}
  pcl: {instrument: PCL-5, items: pcl1..pcl20, min_answered: 80%, label: PCL-5}
  berlin: {instrument: Berlin, items: berlin1..berlin10, bmi: bmi}
  meaning: {items: mp1..mp8, method: sum, min_answered: 80%, label: Meaning and purpose}
  # § Scoring rumination. ASSUMPTION: which items form each subscale.
  rumination: {items: rrs1..rrs10, method: sum, min_answered: 80%}
  brooding: {items: [rrs1, rrs3, rrs6..rrs8], method: sum, min_answered: 80%}
  reflection: {items: [rrs2, rrs4, rrs5, rrs9, rrs10], method: sum, min_answered: 80%}
  # § Vaccine Confidence Index. ASSUMPTION: which items form each part of the ratio.
  vaccine_trust: {items: vci1..vci4, method: mean}
  vaccine_hesitancy: {items: vci5..vci8, method: mean}

derived:
  literacy:                             # § Study Objectives. The first level is the reference.
    label: Health literacy
    cases: {adequate: health_litt >= 55, low: health_litt < 55}
    labels: {adequate: Adequate literacy, low: Low literacy}
  numeracy:
    cases: {high: numi >= 7, medium: numi >= 4, low: numi <= 3}
    labels: {high: High numeracy, medium: Medium numeracy, low: Low numeracy}
  beyond_school: {value: 'education in ["some college", "college degree"]', label: More than high school}
  minority: {value: race != "white", label: Minority race or ethnicity}
  vci: {value: vaccine_trust / vaccine_hesitancy, label: Vaccine Confidence Index}
  adherent:                             # § Exit Interview. Both scopes within 10 years is implied by the colonoscopy.
    label: Adherent to colorectal screening
    value: fobt == "within 1 year" or colonoscopy == "within 10 years" or sigmoidoscopy == "within 5 years"
  not_adherent: {value: not adherent, label: Not adherent to colorectal screening}
  # § Cognitive Correlates of Rumination: the measures of the visit at which the cognitive tests were given.
  brooding_then: {value: "at(brooding, cognition_visit)", label: Brooding}
  reflection_then: {value: "at(reflection, cognition_visit)", label: Reflection}
  depression_then: {value: "at(depression, cognition_visit)", label: PROMIS depression}
  phq_then: {value: "at(phq, cognition_visit)", label: PHQ-9}
  cognition:                            # § DIF of Depression by Cognitive Ability. ASSUMPTION: the median counts as high.
    label: MoCA-B, split at the median
    cases: {high: mocab_total >= median(mocab_total), low: mocab_total < median(mocab_total)}
    labels: {high: High MoCA-B, low: Low MoCA-B}
    over: cognition_interim

populations:
  everyone: {label: All participants}   # § Study Populations
  first_150:
    label: First 150 participants
    exclude: {Enrolled later: sequence > 150}
  english:
    label: English speakers
    exclude: {Tested in Spanish: language == "spanish"}
  english_2020:
    label: English speakers enrolled by March 2020
    within: english
    exclude: {Enrolled later: enrolled > "2020-03-31"}
  english_interim:
    label: English speakers followed up before the 2020 conference
    within: english
    exclude: {No 6-month visit by then: missing(visit_date.m6) or visit_date.m6 >= "2020-10-21"}
  uncensored:                           # § Longitudinal analyses of Meaning and Purpose, as written.
    label: Able to finish before the pandemic
    exclude: {Enrolled from 16 September 2020 and no 6-month visit: enrolled >= "2020-09-16" and missing(visit_date.m6)}
  uncensored_2019:                      # ASSUMPTION: the plan may mean this date. To use it, name it in `cross_lagged`.
    label: Able to finish before the pandemic, if the plan means 2019
    exclude: {Enrolled from 16 September 2019 and no 6-month visit: enrolled >= "2019-09-16" and missing(visit_date.m6)}
  screening:
    label: Aged 50 to 75, with an exit interview
    exclude:
      Under 50 or over 75: age < 50 or age > 75
      Screening not reported: missing(adherent)
  phone:
    label: Phone substudy
    exclude: {Not interviewed: "count_present(vci1, vci2, vci3, vci4, vci5, vci6, vci7, vci8) == 0"}
  cognition_tested:
    label: Given the cognitive tests
    exclude: {No cognitive tests: missing(cognition_visit)}
  cognition_interim:
    label: Given the cognitive tests before March 2020
    within: cognition_tested
    exclude: {Tested later: 'at(visit_date, cognition_visit) >= "2020-03-01"'}

analyses:
  # § Statistical power analysis reports a finished simulation. It uses no study data and is not repeated here.

  flow:
    method: flow
    title: Flow of participants
    population: everyone

  demographics:                         # § Demographics, Overview
    method: summary
    title: Participants by language
    by: language
    variables: [site, mode, form_order, age, sex, race, education, strain, comorbidities, health_litt, literacy, numeracy]
    show: [mean, range]

  questionnaires:                       # § Overview
    method: summary
    title: Questionnaire scores by mode of administration
    where: present(visit_date)
    variables: &scores [physical, anxiety, depression, fatigue, sleep, social, pain_interference, pain_intensity, phq,
                        berlin, meaning, rumination, brooding, reflection, pcl]
    show: [mean, range]
    appendix: true

  missing_items:                        # § Missing data
    method: missingness
    title: Unanswered items, among those who attended
    where: present(visit_date)
    by: visit
    variables: [pf1..pf8, anx1..anx8, dep1..dep8, fat1..fat8, slp1..slp8, soc1..soc8, pain1..pain8, pain_intensity,
                       phq1..phq9, berlin1..berlin10, mp1..mp8, rrs1..rrs10, pcl1..pcl20]
    patterns: false
    appendix: true

  missing_by_group:
    like: missing_items
    without: where
    title: Unanswered items at baseline by $group
    for_each: {group: [literacy, site, mode]}
    visits: [baseline]
    by: $group

  dry_run:                              # § Interim analyses to ensure data quality
    method: summary
    title: "Data quality: ranges of the baseline scores"
    population: first_150
    visits: [baseline]
    by: site
    variables: *scores
    show: range

  dry_run_coding:
    role: descriptive
    method: correlation
    title: "Data quality: direction of the baseline scores"
    note: Physical function, social roles, and meaning and purpose should correlate negatively with depression, and the others positively.
    population: first_150
    visits: [baseline]
    variables: *scores
    with: depression

  dif_literacy:                         # § DIF by health literacy, DIF detection criterion
    role: primary
    method: dif
    title: DIF by health literacy
    for_each:
      scale: &scale_items
        physical: pf1..pf8
        anxiety: anx1..anx8
        depression: dep1..dep8
        fatigue: fat1..fat8
        sleep: slp1..slp8
        social: soc1..soc8
        pain_interference: pain1..pain8
        Berlin: berlin1..berlin10
        meaning: mp1..mp8
        pcl: pcl1..pcl20
        rumination: rrs1..rrs10
        brooding: [rrs1, rrs3, rrs6..rrs8]
        reflection: [rrs2, rrs4, rrs5, rrs9, rrs10]
        phq: phq1..phq9
    items: $scale
    visits: [baseline]
    group: literacy
    by: [language, mode]
    compare: mode
    simulate: {draws: 1000, alpha: 0.01}
    flag: {r2: simulated, at_least: 0.001, raise_by: 0.005, most_flagged: 50%}

  dif_numeracy:                         # § Study Objectives
    like: dif_literacy
    role: secondary
    title: DIF by numeracy
    group: numeracy
    too_small: report
    figures: false

  dif_pooled:                           # § DIF detection criterion, last paragraph
    like: dif_literacy
    role: exploratory
    title: DIF by health literacy in scales of one construct taken together
    for_each:
      scale:
        PROMIS depression with PHQ-9: [dep1..dep8, phq1..phq9]
        PROMIS sleep with Berlin: [slp1..slp8, berlin1..berlin10]
    gather: true
    figures: false

  invariance:                           # § Study Timepoints
    role: secondary
    method: sem
    title: Invariance across health literacy and visits
    for_each:
      language: [english, spanish]
      scale: *scale_items
      mode: [paper, touchscreen]
    where: language == "$language" and mode == "$mode"
    estimator: wlsmv
    missing: pairwise
    group: literacy
    collapse_below: 5
    invariance: {items: $scale, levels: [configural, metric], too_small: report}
    limits: {cfi: 0.90, tli: 0.90, rmsea: 0.10}

  moderation:                           # § Prediction of depression
    role: secondary
    method: linear
    title: Health literacy as a moderator of the predictors of $y
    for_each: {y: [phq, depression]}
    visits: [baseline]
    formula: >-
      $y ~ (center(pain_intensity) + center(pain_interference) + center(sleep) + center(fatigue) + center(rumination))
      * center(health_litt)
    against:
      Health literacy and its interactions: >-
        $y ~ center(pain_intensity) + center(pain_interference) + center(sleep) + center(fatigue) + center(rumination)
    steps:
      symptoms: center(pain_intensity) + center(pain_interference) + center(sleep) + center(fatigue) + center(rumination)
      health literacy: center(health_litt)
    step_down: [pain_intensity, pain_interference, sleep, fatigue]
    slopes:
      - {of: rumination, at: &literacy_levels {health_litt: [mean - sd, mean + sd]}}
      - {of: pain_intensity, at: *literacy_levels}
      - {of: pain_interference, at: *literacy_levels}
      - {of: sleep, at: *literacy_levels}
      - {of: fatigue, at: *literacy_levels}

  meaning_mnlfa:                        # § Meaning and Purpose Analyses: DIF Analysis
    role: secondary
    method: mnlfa
    title: Meaning and purpose items moderated by health literacy and mode
    population: english_2020
    visits: [baseline]
    items: mp1..mp8
    moderators: standardize(health_litt) * mode
    free: select
    meaningful: 10%

  meaning_covariates:                   # § Longitudinal analyses of Meaning and Purpose
    role: secondary
    method: linear
    title: Sociodemographic correlates of meaning and purpose
    population: uncensored
    formula: meaning.baseline ~ age + sex + strain + beyond_school + race + language
    diagnostics: false

  cross_lagged:
    role: secondary
    method: sem
    title: Meaning and purpose as a predictor of quality of life
    population: uncensored
    for_each: {domain: [anxiety, depression, fatigue, pain_intensity, pain_interference, physical, sleep, social]}
    missing: fiml
    cross_lagged: {variables: [meaning, $domain], covariates: [age, sex, strain, beyond_school, race, language]}

  experience:                           # § Exit Interview
    role: secondary
    method: correlation
    title: Testing experience and mode of administration
    kind: spearman
    variables: exit1..exit3
    with: mode
    confidence: 0.99
    alpha: 0.01

  experience_by_literacy:
    like: experience
    title: Testing experience and mode of administration, by health literacy
    by: literacy

  screening_correlations:
    role: secondary
    method: correlation
    title: Correlates of screening adherence and of meaning and purpose
    population: screening
    visits: [baseline]
    variables: [adherent, meaning]
    with: [meaning, anxiety, depression, fatigue, pain_intensity, pain_interference, physical, sleep, social,
           age, sex, strain, beyond_school, minority, language, comorbidities]

  screening:
    role: secondary
    method: logistic
    title: Adherence to colorectal cancer screening
    population: screening
    visits: [baseline]
    formula: >-
      adherent ~ meaning + anxiety + depression + fatigue + pain_intensity + pain_interference + physical + sleep + social
      + age + sex + strain + beyond_school + race + language + comorbidities

  screening_risk:                       # ASSUMPTION: the share set aside.
    like: screening
    role: exploratory
    title: A risk score for non-adherence
    formula: >-
      not_adherent ~ meaning + anxiety + depression + fatigue + pain_intensity + pain_interference + physical + sleep + social
      + age + sex + strain + beyond_school + race + language + comorbidities
    roc: {holdout: 0.3}

  sleep_mediation:                      # § Sleep as a mediator, hypotheses 1 and 2: the final analysis
    role: secondary
    method: mediation
    title: Sleep as a mediator between depression and pain
    population: english
    for_each:
      path:
        Depression to pain intensity: {from: depression, to: pain_intensity}
        Depression to pain interference: {from: depression, to: pain_interference}
        Pain intensity to depression: {from: pain_intensity, to: depression}
        Pain interference to depression: {from: pain_interference, to: depression}
    exposure: $(path.from).baseline
    mediator: sleep.m3
    outcome: $(path.to).m6
    bootstrap: {draws: 5000, interval: bca}

  sleep_by_sex:                         # Hypothesis 3
    like: sleep_mediation
    title: Sleep as a mediator, by sex
    moderator: sex

  sleep_with_age:
    like: sleep_mediation
    role: exploratory
    title: Sleep as a mediator, adjusted for age
    covariates: age

  sleep_interim:                        # The interim analysis, as it stood before the conference.
    like: sleep_mediation
    role: exploratory
    title: "Sleep as a mediator: interim analysis"
    population: english_interim

  phone_demographics:                   # § Vaccine Confidence Analysis
    method: summary
    title: Participants of the phone substudy
    population: phone
    by: race
    variables: [age, sex, language, beyond_school, health_litt, vci]
    show: [mean, range]

  vaccine:
    role: secondary
    method: mediation
    title: Health literacy as a mediator between race and ethnicity and vaccine confidence
    population: phone
    exposure: race
    mediator: health_litt
    outcome: vci
    covariates: [age, sex, beyond_school]
    bootstrap: {draws: 5000, interval: percentile}

  cognitive_items:                      # § Cognitive Correlates of Rumination: Descriptive statistics
    method: summary
    title: Cognitive items and rumination
    population: cognition_tested
    by: []
    variables: [cognition_visit, mocab1..mocab10, moca1..moca3, spmsq1..spmsq6, rudas1..rudas3, mocab_total, brooding_then,
                reflection_then]
    show: [mean, range]

  cognitive_factors:                    # § Determining the number of factors
    role: secondary
    method: efa
    title: Factors of the cognitive items
    population: cognition_tested
    items: [mocab1..mocab10, moca1..moca3, spmsq1..spmsq6, rudas1..rudas3]
    missing: pairwise
    collapse_below: 5
    factors: parallel
    parallel: {draws: 1000, percentile: 99}
    retain: {items: 3, loading: 0.4}

  esem:                                 # § Exploratory Structural Equation Modelling, Mean centering
    like: cognitive_factors
    without: [parallel, retain]
    title: Cognitive factors regressed on brooding and reflection
    factors: cognitive_factors
    predictors: [center(brooding_then), center(reflection_then)]

  esem_adjusted:                        # § Additional covariates
    like: esem
    role: sensitivity
    title: Cognitive factors and rumination, with covariates
    note: If neither HealthLiTT nor the mode is significant in the first model, the plan reports the second.
    for_each:
      model:
        All covariates: [center(age), sex, language, center(depression_then), center(health_litt), mode]
        Without HealthLiTT and mode: [center(age), sex, language, center(depression_then)]
    gather: true
    predictors: [center(brooding_then), center(reflection_then), $model]

  esem_moderation:                      # § Moderation analysis
    like: esem
    role: exploratory
    title: Moderators of the association of cognition with rumination
    for_each:
      moderator: {depression_then: center(depression_then), age: center(age), sex: sex, language: language}
    predictors: ["(center(brooding_then) + center(reflection_then)) * $moderator"]

  cognitive_scores:                     # § Alternative approaches to deal with model identification
    like: esem
    without: predictors
    role: sensitivity
    title: Scores on the cognitive factors
    save: [cognitive1, cognitive2, cognitive3]
    appendix: true

  factor_scores:
    role: sensitivity
    method: linear
    title: Cognitive scores regressed on brooding and reflection
    note: The MoCA-B total is the plan's backup for when no factor model can be identified.
    population: cognition_tested
    for_each: {score: [cognitive1, cognitive2, cognitive3, mocab_total]}
    formula: $score ~ center(brooding_then) + center(reflection_then)
    diagnostics: false

  factor_slopes:                        # § Moderation analysis: simple slopes, drawn from the factor scores.
    like: factor_scores
    role: exploratory
    title: Simple slopes of brooding and reflection
    for_each:
      moderator:
        depression_then: {name: depression_then, term: center(depression_then), at: [mean - sd, mean + sd]}
        age: {name: age, term: center(age), at: [mean - sd, mean + sd]}
        sex: {name: sex, term: sex, at: [male, female]}
        language: {name: language, term: language, at: [english, spanish]}
      score: [cognitive1, cognitive2, cognitive3]
    formula: $score ~ (center(brooding_then) + center(reflection_then)) * $(moderator.term)
    slopes:
      - {of: brooding_then, at: {$(moderator.name): $(moderator.at)}}
      - {of: reflection_then, at: {$(moderator.name): $(moderator.at)}}
    appendix: true

  dif_cognition:                        # § DIF of Depression by Cognitive Ability (MoCA-B)
    like: dif_literacy
    without: [visits, by, compare]
    role: exploratory
    title: DIF of depression by cognitive ability
    population: cognition_interim
    for_each: {scale: {depression: dep1..dep8, phq: phq1..phq9}}
    gather: true
    where: visit == cognition_visit
    group: cognition

  cognition_and_depression:
    role: exploratory
    method: correlation
    title: MoCA-B and depression
    population: cognition_interim
    variables: [mocab_total, depression_then, phq_then]

reporting:                              # § Overview
  confidence: 0.95
  alpha: 0.05
  summary_decimals: 1
  p_decimals: 3
  denominator: group
