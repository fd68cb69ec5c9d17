# The statistical analysis plan of the MEST trial. "§" refers to the plan's sections, and
# ASSUMPTION marks a choice that the plan leaves open.
#
#   trialrun analyze specs/mest.yaml sample_data/mest.csv
trialrun: 1

trial:
  id: mest
  title: "MEST: a cluster randomised trial of a work strategy for health literacy in upper secondary schools"
  note: The data behind this report are synthetic. No number in it is a result of the real trial.
  assumptions:
    - A scale is scored when at least 80% of its items are answered, and the sum is then prorated.
    - The well-being score is the raw sum (7 to 35), without the metric conversion of the SWEMWBS.
    - Socioeconomic status is an index, cut at the tertiles of all students randomised. The tertiles are the covariate, and the lowest is the subgroup.
    - The answer categories of the covariates are those of the sample data, since the plan does not list them.
    - A category with fewer than 10 students analysed counts as sparse, and is merged only with the neighbour named in the spec.
    - Students who prefer not to state their background form a category of their own in the adjusted models.
    - Degrees of freedom are Kenward-Roger's.
    - The cluster-robust model, which the plan reserves for doubts about the mixed model, is always run.
    - Multiple imputation, which the plan reserves for substantial or unequal missingness, is always run. It imputes the three scores and the covariates by predictive mean matching, with a random intercept for school.

data:
  id: student
  wide: "{column}_{visit}"

design:                                 # §1
  arm: arm
  cluster: school
  visits: [t0, t1, t2]
  visit_labels: {t0: Baseline, t1: 4 months, t2: 9 months}

variables:
  arm: {type: category, column: group, levels: {0: control, 1: mest}, labels: {mest: MEST}, label: Group}
  school: {type: category}

  # §7. `optional` lets a covariate be absent from the file. ASSUMPTION: the categories.
  gender: {type: category, levels: {1: girl, 2: boy, 3: other}, optional: true}
  age: {type: integer, range: [14, 25], unit: years, optional: true}
  ses_index: {type: number, range: [0, 100], label: Socioeconomic index, optional: true}
  grade_average: {type: number, range: [1, 6], optional: true}
  health:
    type: ordinal
    label: Self-reported health
    levels: {5: very good, 4: good, 3: fair, 2: poor, 1: very poor}
    optional: true
  screen_time:
    type: ordinal
    label: Leisure screen time
    levels: {1: Under 2 hours a day, 2: 2 to 4 hours, 3: 4 to 6 hours, 4: Over 6 hours}
    optional: true
  activity:
    type: ordinal
    label: Leisure physical activity
    levels: {1: Less than weekly, 2: 1 to 2 times a week, 3: 3 to 4 times a week, 4: 5 or more times a week}
    optional: true
  background:
    type: category
    label: Minority or immigrant background
    levels: {0: no, 1: yes, 2: prefer not to answer}
    optional: true

  # §3
  hls1..hls12: {type: integer, range: [1, 4], repeated: true, label: HLS19-YP12 item}
  mhls1..mhls9: {type: integer, range: [1, 5], repeated: true, label: MHLS-9 item}
  wem1..wem7: {type: integer, range: [1, 5], repeated: true, label: SWEMWBS item}

scores:                                 # §3. ASSUMPTION: prorated from 80% of the items.
  hls: {items: hls1..hls12, method: sum, min_answered: 80%, unit: points}
  mhls: {items: mhls1..mhls9, method: sum, min_answered: 80%, unit: points}
  wellbeing: {items: wem1..wem7, method: sum, min_answered: 80%, unit: points}

outcomes:                               # §3, §5
  hls: {role: primary, label: General health literacy, better: higher}
  mhls: {role: secondary, label: Mental health literacy, better: higher}
  wellbeing: {role: secondary, label: Mental well-being, better: higher}

derived:
  ses:                                  # §7, §9. ASSUMPTION: tertiles over all students randomised.
    label: Socioeconomic status
    cases:
      lowest tertile: ses_index <= quantile(ses_index, 1/3)
      middle tertile: ses_index <= quantile(ses_index, 2/3)
      highest tertile: present(ses_index)
  low_ses:                              # §9
    label: Low socioeconomic status
    value: ses == "lowest tertile"
  minority:                             # §9: missing for those who prefer not to answer.
    label: Minority or immigrant background, if stated
    cases: {no: background == "no", yes: background == "yes"}
  boy_or_girl:                          # §9: missing for other genders.
    label: Gender, girl or boy
    cases: {girl: gender == "girl", boy: gender == "boy"}
  follow_up:                            # §10
    label: Follow-up at 9 months
    cases: {followed up: present(hls.t2), lost: missing(hls.t2)}
  hls_change: {value: hls - hls.t0, label: Change in general health literacy}                 # §12
  mhls_change: {value: mhls - mhls.t0, label: Change in mental health literacy}
  wellbeing_change: {value: wellbeing - wellbeing.t0, label: Change in mental well-being}

populations:
  itt:                                  # §6. Each model then takes its complete cases (§10).
    label: Intention to treat

imputations:
  schools:                              # §10, §12. ASSUMPTION: scores rather than items; the predictors.
    population: itt
    variables:
      [arm, gender, age, ses_index, grade_average, health, screen_time, activity, background, hls, mhls, wellbeing]
    methods: {gender: pmm, health: pmm, screen_time: pmm, activity: pmm, background: pmm}
    cluster: school
    m: 20
    iterations: 5
    start: sequential

analyses:
  flow:
    method: flow
    title: Flow of schools and students
    outcome: hls
    analysis: primary

  baseline:
    method: summary
    title: Baseline characteristics
    population: itt
    variables: [gender, age, ses, grade_average, health, screen_time, activity, background, hls.t0, mhls.t0, wellbeing.t0]

  primary:                              # §4, §5, §7, §11
    role: primary
    title: General health literacy at 9 months
    method: linear
    population: itt
    formula: >-
      hls.t2 ~ arm + hls.t0 + gender + age + ses + grade_average + health + screen_time + activity + background
      + (1 | school)
    contrasts: {of: arm, alternative: greater}
    omit_unusable: [gender, age, ses, grade_average, health, screen_time, activity, background]
    collapse:                           # §7. ASSUMPTION: the threshold and the neighbours.
      health: {below: 10, into: {poor or very poor: [poor, very poor]}}
      screen_time: {below: 10, into: {Under 4 hours: [Under 2 hours a day, 2 to 4 hours]}}
      activity: {below: 10, into: {Up to twice a week: [Less than weekly, 1 to 2 times a week]}}

  secondary:                            # §4, §11: supportive, so two-sided.
    like: primary
    role: secondary
    title: $y at 9 months
    for_each: {y: [mhls, wellbeing]}
    formula: >-
      $y.t2 ~ arm + $y.t0 + gender + age + ses + grade_average + health + screen_time + activity + background
      + (1 | school)
    contrasts: {of: arm}

  early:                                # §8
    like: secondary
    title: Outcomes at 4 months
    for_each: {y: [hls, mhls, wellbeing]}
    gather: true
    formula: >-
      $y.t1 ~ arm + $y.t0 + gender + age + ses + grade_average + health + screen_time + activity + background
      + (1 | school)

  moderators:                           # §9
    like: primary
    role: subgroup
    title: Subgroups
    note: These analyses are secondary. Read them for the size and uncertainty of the effects, not as tests of subgroup claims.
    contrasts: {of: arm}
    subgroups: [low_ses, minority, boy_or_girl]
    diagnostics: false

  scores:
    method: summary
    title: Outcomes at each visit
    population: itt
    variables: [hls, mhls, wellbeing]
    show: mean

  missing_outcomes:                     # §10
    method: missingness
    title: Missing outcomes
    population: itt
    variables: [hls, mhls, wellbeing]

  missing_covariates:                   # §10
    like: missing_outcomes
    title: Missing covariates
    variables: [gender, age, ses, grade_average, health, screen_time, activity, background]

  followed_and_lost:                    # §10
    like: baseline
    title: Baseline characteristics of students followed up and lost
    by: [arm, follow_up]
    show: mean

  baseline_only:                        # §12
    role: sensitivity
    title: Adjusted for the baseline value only
    method: linear
    population: itt
    for_each: {y: [hls, mhls, wellbeing], v: [t2, t1]}
    formula: $y.$v ~ arm + $y.t0 + (1 | school)
    diagnostics: false

  robust:                               # §12. ASSUMPTION: run whatever the diagnostics show.
    like: early
    role: sensitivity
    title: Cluster-robust standard errors
    formula: $y.t2 ~ arm + $y.t0 + gender + age + ses + grade_average + health + screen_time + activity + background
    robust: {cluster: school}
    diagnostics: false

  school_level:                         # §12
    role: sensitivity
    title: School-level mean change
    note: An ecological check of robustness, not the primary estimand.
    method: linear
    population: itt
    for_each: {y: [hls_change, mhls_change, wellbeing_change]}
    gather: true
    formula: $y.t2 ~ arm
    aggregate: {by: school, weights: size}
    diagnostics: false

  imputed:                              # §10, §12. ASSUMPTION: run however much is missing.
    like: early
    role: exploratory
    title: Outcomes at 9 months under multiple imputation
    note: This analysis is exploratory, and does not replace the complete-case primary analysis.
    imputation: schools
    formula: >-
      $y.t2 ~ arm + $y.t0 + gender + age + ses + grade_average + health + screen_time + activity + background
      + (1 | school)
    diagnostics: false

reporting:                              # §11
  confidence: 0.95
  alpha: 0.05
