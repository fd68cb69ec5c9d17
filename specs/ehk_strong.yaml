# The statistical analysis plan of the eHK-Strong trial. "§" refers to the plan's sections, and
# ASSUMPTION marks a choice that the plan leaves open.
#
#   trialrun analyze specs/ehk_strong.yaml sample_data/ehk_strong.csv
trialrun: 1

trial:
  id: ehk-strong
  title: "eHK-Strong: an interactive e-learning environment for the digital health literacy of cancer patients"
  sap_version: V01
  sap_date: 2025-08-01
  note: The data behind this report are synthetic. No number in it is a result of the real trial.
  assumptions:
    - The DHLI items are coded so that 4 is the highest literacy. Items 16 to 21 are the two subscales asked only of people who post online, which is recorded once, at baseline.
    - The performance score is the number of the six tasks solved, and needs all six answered.
    - The RIMMS is the mean of 12 items from 1 to 5, none reversed. It, the AIM, the IAM and the FIM need every item answered.
    - The course has eight chapters, in the PDF too. Reasons for stopping have been coded from the free text.
    - The answer categories of the baseline characteristics are those of the sample data, since the plan does not list them.
    - A protocol deviation must be reported to count, so an unanswered question is not one. Unknown adherence is a deviation.
    - Degrees of freedom are Kenward-Roger's, the default of emmeans.
    - The plan's rule of a global test followed by pairs protects three groups only. The e-learning variants are compared in a five-arm model, with a full closed test of the plan's five comparisons.
    - The imputed analysis covers everyone randomised. Items are imputed at both follow-ups from arm, strata, age, education and all other items, in five iterations after a sequential start.
    - The Box-Cox profile is that of the follow-up score, since changes can be negative. The refit, which the plan reserves for unmet assumptions, is always run, with a power of 0.5 to be replaced by the one the profile suggests.
    - The analyses of variance compare the pooled e-learning groups with the PDF group, and then all four intervention groups.
    - The dropout models leave out time and its interaction, which have no meaning with one row per participant.
    - Controls do not answer the RIMMS, so the mediation compares e-learning with the PDF. It has no covariates, as in the plan, and percentile intervals from 5,000 resamples.

data:
  id: participant
  wide: "{column}_{visit}"

design:                                 # §2.1, §2.2, §2.6
  arm: arm
  strata: [route, cancer]
  visits: [T0, T1, T2]
  visit_labels: {T0: Baseline, T1: 2 weeks, T2: 8 weeks}

variables:
  arm:
    type: category
    column: group
    label: Arm
    levels: {control: control, IG2: pdf, IG1.1: full, IG1.2: free, IG1.3: plain}
    labels: {pdf: PDF, full: Full e-learning, free: No tunnelling, plain: No rehearsal}

  # §4.1 to §4.3
  screen_cancer: {type: boolean, label: Ever had a cancer diagnosis}
  baseline_complete: {type: boolean, label: Completed the baseline questionnaire}
  cancer_confirmed: {type: boolean, label: Cancer confirmed in the questionnaire}
  email_valid: {type: boolean, label: Valid email address}

  # §1.3.5. ASSUMPTION: the categories.
  age: {type: integer, range: [18, 110], unit: years}
  sex: {type: category, levels: {1: female, 2: male}}
  marital: {type: category, label: Marital status, levels: {1: single, 2: married or partnered, 3: divorced, 4: widowed}}
  education: {type: ordinal, levels: {1: basic, 2: intermediate, 3: higher}}
  route: {type: category, label: Recruitment route, levels: {1: cis, 2: other}, labels: {cis: Cancer Information Service}}
  cancer_type: {type: category, levels: {1: breast, 2: prostate, 3: colorectal, 4: lung, 5: blood, 6: other}}
  health: {type: ordinal, label: Self-reported health, levels: {1: very poor, 2: poor, 3: fair, 4: good, 5: very good}}
  years_since_diagnosis: {type: number, range: [0, 100], label: Time since diagnosis, unit: years}
  internet: {type: ordinal, label: Internet use, levels: &often {1: rarely or never, 2: monthly, 3: weekly, 4: daily}}
  device: {type: category, label: Preferred device, levels: {1: smartphone, 2: tablet, 3: computer or laptop}}
  mobile_os: {type: category, label: Mobile operating system, levels: {1: iOS, 2: Android, 3: other}}
  computer_os: {type: category, label: Computer operating system, levels: {1: Windows, 2: macOS, 3: other}}
  health_sites: {type: ordinal, label: Use of health websites, levels: *often}
  social_media: {type: ordinal, label: Use of social media for health, levels: *often}
  health_apps: {type: ordinal, label: Use of health apps, levels: *often}
  digital_contact: {type: ordinal, label: Digital contact with healthcare providers, levels: *often}
  posts_online: {type: boolean, label: Posts on social media or forums}

  # §1.3.1, §1.3.2, §5.2. ASSUMPTION: the direction, and which items are optional.
  dhli1..dhli15: {type: integer, range: [1, 4], repeated: true, label: DHLI item}
  dhli16..dhli21: {type: integer, range: [1, 4], repeated: true, label: DHLI item, applies: posts_online}
  task1..task6: {type: integer, range: [0, 1], repeated: true, label: DHLI task}

  # §1.3.3, §2.6: asked at two weeks, in the intervention groups only.
  rimms1..rimms12: {type: integer, range: [1, 5], label: RIMMS item, applies: arm != "control"}
  aim1..aim4: {type: integer, range: [1, 5], label: AIM item, applies: arm != "control"}
  iam1..iam4: {type: integer, range: [1, 5], label: IAM item, applies: arm != "control"}
  fim1..fim4: {type: integer, range: [1, 5], label: FIM item, applies: arm != "control"}
  chapters: {type: integer, range: [0, 8], label: Chapters completed, applies: arm != "control"}   # ASSUMPTION: eight.
  stop_reason:
    type: category
    label: Reason for stopping early
    levels: {1: lack of time, 2: ill health, 3: technical problems, 4: nothing new to learn, 5: other}
    applies: coalesce(chapters < 8, false)
  minutes: {type: number, range: [0, 10000], label: Time in the e-learning, unit: minutes, applies: group == "elearning"}
  blocks: {type: integer, range: [0, 24], label: Learning blocks opened, applies: group == "elearning"}

  # §3.2
  took_part_before: {type: boolean, label: Took part in the study before}
  did_it_alone: {type: boolean, label: Completed the content themselves, applies: arm != "control"}
  had_access: {type: boolean, label: Had access to the e-learning, applies: group == "elearning"}
  saw_content: {type: boolean, label: Had access to the intervention's content, applies: arm == "control"}

scores:                                 # §1.3, §5.2. ASSUMPTION: all but the DHLI need every item.
  dhli: {items: dhli1..dhli21, method: mean, min_answered: 15, label: DHLI score, unit: points}
  performance: {items: task1..task6, method: sum, label: Performance score, unit: tasks}
  motivation: {items: rimms1..rimms12, method: mean, label: Motivation (RIMMS)}
  acceptability: {items: aim1..aim4, method: mean, label: Acceptability (AIM)}
  appropriateness: {items: iam1..iam4, method: mean, label: Appropriateness (IAM)}
  feasibility: {items: fim1..fim4, method: mean, label: Feasibility (FIM)}

outcomes:                               # §5.1
  change: {role: primary, value: dhli - dhli.T0, label: Change in DHLI score, unit: points, better: higher}
  performance_change:
    role: secondary
    value: performance - performance.T0
    label: Change in performance score
    unit: tasks
    better: higher

derived:
  group:                                # §5.3.1
    recode: arm
    into: {control: [control], pdf: [pdf], elearning: [full, free, plain]}
    labels: {pdf: PDF, elearning: E-learning}
  format:                               # §5.4.2, §5.4.4: missing for controls.
    cases: {pdf: group == "pdf", elearning: group == "elearning"}
    labels: {pdf: PDF, elearning: E-learning}
  version:
    cases: {pdf: arm == "pdf", full: arm == "full", free: arm == "free", plain: arm == "plain"}
    labels: {pdf: PDF, full: Full e-learning, free: No tunnelling, plain: No rehearsal}
  cancer:                               # §2.2
    label: Cancer stratum
    recode: cancer_type
    into: {breast: [breast], other: [prostate, colorectal, lung, blood, other]}
  adherent: {value: chapters >= 4, label: Adherent (at least half the chapters)}       # §3.2.1
  finished: {value: chapters == 8, label: Completed every chapter}

  # §3.2.2. ASSUMPTION: an unanswered question is no deviation, but unknown adherence is.
  no_t1: {value: missing(dhli.T1), label: No questionnaire at 2 weeks}
  no_access: {value: "not coalesce(had_access, true)", label: No access to the e-learning}
  few_chapters: {value: 'group == "elearning" and not coalesce(adherent, false)', label: Not shown to have completed half the e-learning}
  repeat: {value: "coalesce(took_part_before, false)", label: Took part before}
  proxy: {value: "not coalesce(did_it_alone, true)", label: Content completed by someone else}
  no_cancer: {value: "not coalesce(cancer_confirmed, true)", label: No cancer diagnosis}
  contaminated: {value: "coalesce(saw_content, false)", label: Control with access to the content}
  deviation:
    value: no_t1 or no_access or few_chapters or repeat or proxy or no_cancer or contaminated
    label: Any major deviation

  attendance:                           # §4.1, §5.4.3
    label: Follow-up
    cases:
      both follow-ups: present(dhli.T1) and present(dhli.T2)
      one follow-up: present(dhli.T1) or present(dhli.T2)
      baseline only: present(dhli.T0)
  dropout: {value: attendance == "baseline only", label: Dropout after baseline}

populations:
  completed_baseline:                   # §4.1, §4.3
    label: Completed the baseline questionnaire
    exclude:
      Never had cancer (screening item): not screen_cancer
      Did not complete the questionnaire: not baseline_complete
  randomised:
    label: Randomised
    within: completed_baseline
    exclude:
      Reported not having cancer: not cancer_confirmed
      Email address not valid: not email_valid
  fas:                                  # §3.3.1
    label: Full analysis set
    within: randomised
    exclude:
      No valid baseline score: missing(dhli.T0)
      No valid follow-up score: missing(dhli.T1) and missing(dhli.T2)
  per_protocol:                         # §3.3.2
    label: Per-protocol set
    within: fas
    exclude:
      No questionnaire at 2 weeks: no_t1
      No access to the e-learning: no_access
      Under half the chapters: few_chapters
      Took part before: repeat
      Content completed by someone else: proxy
      No cancer diagnosis: no_cancer
      Control with access to the content: contaminated
  intervention_groups:                  # §2.6
    label: Intervention groups of the full analysis set
    within: fas
    exclude:
      Control group, which is not asked about the intervention: arm == "control"
  stayed_or_left:                       # §5.4.3
    label: Completers and dropouts
    within: randomised
    exclude:
      Answered one follow-up only: attendance == "one follow-up"

imputations:
  items:                                # §5.2. ASSUMPTION: the predictors, the start and the iterations.
    population: randomised
    variables: [arm, route, cancer, age, education, dhli1..dhli21]
    methods: {dhli1..dhli21: polr}
    fallback: pmm
    m: 100
    iterations: 5
    start: sequential

analyses:
  flow:                                 # §4.3
    method: flow
    title: Flow of participants
    randomised: randomised
    population: per_protocol
    outcome: dhli

  baseline:                             # §4.4
    method: summary
    title: Baseline characteristics
    population: randomised
    variables:
      [age, sex, marital, education, route, cancer_type, health, years_since_diagnosis, internet, device, mobile_os,
       computer_os, health_sites, social_media, health_apps, digital_contact, dhli.T0, performance.T0]
    show: [mean, median, range]

  baseline_all:                         # §4.4
    like: baseline
    title: Baseline characteristics of everyone who completed the questionnaire
    population: completed_baseline
    by: []
    appendix: true

  primary:                              # §5.3.1, §5.4.1
    role: primary
    title: Digital health literacy at 8 weeks
    method: linear
    population: fas
    visits: [T1, T2]
    formula: change ~ group * visit + dhli.T0 + route + cancer + (1 | id)
    contrasts: {of: group, at: {visit: T2}, compare: pairwise, adjust: closed}
    box_cox: dhli

  variants:                             # §5.3.1, §5.3.2. ASSUMPTION: a five-arm model and a full closed test.
    like: primary
    without: [box_cox]
    role: secondary
    title: The e-learning variants
    formula: change ~ arm * visit + dhli.T0 + route + cancer + (1 | id)
    contrasts:
      of: arm
      by: visit
      adjust: closed
      compare:
        E-learning vs control: {full: 1/3, free: 1/3, plain: 1/3, control: -1}
        PDF vs control: {pdf: 1, control: -1}
        E-learning vs PDF: {full: 1/3, free: 1/3, plain: 1/3, pdf: -1}
        Full vs no tunnelling: {full: 1, free: -1}
        Full vs no rehearsal: {full: 1, plain: -1}
    diagnostics: false

  two_weeks:                            # §5.3.2
    like: primary
    without: [box_cox]
    role: secondary
    title: Digital health literacy at 2 weeks
    contrasts: {of: group, at: {visit: T1}, compare: pairwise, adjust: closed}
    diagnostics: false

  tasks:                                # §5.3.2
    like: primary
    without: [box_cox]
    role: secondary
    title: Performance score at 8 weeks
    formula: performance_change ~ group * visit + performance.T0 + route + cancer + (1 | id)

  imputed:                              # §5.2, §5.3.3. ASSUMPTION: everyone randomised.
    like: primary
    without: [box_cox]
    role: sensitivity
    title: Primary analysis under multiple imputation
    population: randomised
    imputation: items
    diagnostics: false

  per_protocol:                         # §5.3.3
    like: primary
    without: [box_cox]
    role: sensitivity
    title: Primary analysis in the per-protocol set
    population: per_protocol
    diagnostics: false

  transformed:                          # §5.4.1. ASSUMPTION: always run; the power.
    like: primary
    without: [box_cox]
    role: sensitivity
    title: Primary analysis on a Box-Cox scale
    note: The plan calls for this only if the primary model's assumptions are not met.
    formula: dhli ~ group * visit + dhli.T0 + route + cancer + (1 | id)
    power: 0.5

  scores:                               # §2.4, §5.1
    method: summary
    title: Scores at each visit
    population: fas
    variables: [dhli, performance]
    show: mean

  missing_scores:                       # §5.2
    method: missingness
    title: Missing scores
    population: randomised
    variables: [dhli, performance]

  use:                                  # §1.3.3, §3.2.1, §5.1
    method: summary
    title: Adherence, use and reasons for stopping
    population: randomised
    variables: [adherent, finished, chapters, stop_reason, did_it_alone, saw_content, minutes, blocks]

  deviations:                           # §3.2.2
    method: summary
    title: Major protocol deviations
    note: A participant can have several.
    population: randomised
    variables: [deviation, no_t1, no_access, few_chapters, repeat, proxy, no_cancer, contaminated]

  ratings:                              # §5.1
    method: summary
    title: Motivation and ratings at 2 weeks
    population: intervention_groups
    variables: [motivation, acceptability, appropriateness, feasibility]
    by: version

  anova:                                # §5.4.2. ASSUMPTION: pooled, and then by version.
    role: exploratory
    title: Ratings of the e-learning and the PDF
    method: linear
    population: intervention_groups
    for_each: {y: [acceptability, appropriateness, feasibility]}
    gather: true
    formula: $y ~ format
    contrasts: {of: format}
    diagnostics: false

  anova_versions:
    like: anova
    title: Ratings of the four versions
    formula: $y ~ version
    contrasts: {of: version}

  dropouts:                             # §4.1
    method: summary
    title: Baseline characteristics by follow-up
    population: randomised
    variables: [age, sex, marital, education, route, cancer_type, health, years_since_diagnosis, dhli.T0]
    by: attendance
    show: mean

  dropout_model:                        # §5.4.3. ASSUMPTION: no term for time.
    role: exploratory
    title: Dropout by group, strata and baseline score
    method: logistic
    population: stayed_or_left
    formula: dropout ~ group + route + cancer + dhli.T0
    contrasts: []

  dropout_background:                   # §4.1, §5.7
    like: dropout_model
    title: Dropout by sociodemographic characteristics and baseline score
    formula: dropout ~ age + sex + marital + education + dhli.T0

  mediation:                            # §5.4.4. ASSUMPTION: without controls; the bootstrap.
    role: exploratory
    title: Motivation as a mediator
    note: Controls are left out, since they do not answer the RIMMS.
    method: mediation
    population: intervention_groups
    exposure: format
    mediator: motivation
    outcome: change.T2
    bootstrap: {draws: 5000, interval: percentile}

  mediation_versions:
    like: mediation
    title: Motivation as a mediator, by version
    exposure: version

  sample_size:                          # §2.3
    method: sample_size
    title: Sample size
    note: The plan's d of 0.35 with its allocation is an f of 0.14; the f of 0.165 that it quotes is that of three equal groups.
    test: anova
    means: [0, 0.35, 0.35]
    sd: 1
    allocation: [1, 1, 3]
    power: 80%
    dropout: 25%

reporting:                              # §3.1
  confidence: 0.95
  alpha: 0.05
  decimals: 3                           # The DHLI runs from 1 to 4, so its effects are small.
