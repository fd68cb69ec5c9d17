# The updated statistical analysis plan of the E2C2 trial. Comments name the plan's sections, and
# ASSUMPTION marks a choice that the plan leaves open.
#   trialrun analyze specs/e2c2.yaml sample_data/e2c2.csv sample_data/e2c2_clinicians.csv
trialrun: 1

trial:
  id: e2c2
  title: "E2C2: a stepped-wedge trial of EHR-facilitated symptom control in patients with cancer"
  note: The data behind this report are synthetic. No number in it is a result of the real trial.
  assumptions:
    - The teams' sequences and strata, and the categories of the covariates, are those of the sample data.
    - Of a patient's appointments on one day, the first in the file is kept.
    - The prior score is that of the previous appointment. Where it is missing, the encounter counts for the other scores only.
    - The coefficient of the prior score changes linearly with the time since it.
    - The autoregressive term is a first-order correlation between the residuals of a patient's successive encounters, common to the six scores. The logit models have none.
    - Exchangeable means one correlation between any two scores; each score keeps its own variances.
    - The plan gives no historical time trends. In their place, each period's difference from the first has a normal prior with mean 0 and SD 1.
    - The rule max PP[|B| > 0] ≥ 0.80 is read as the probability of direction, since taken literally that probability is always 1.
    - The scores are analysed untransformed.
    - The spline of calendar week is a natural one with 5 degrees of freedom.
    - Secondary outcomes are fitted by likelihood. For them, elevated means that any prior score was above 3; for survival, any score at the first appointment.
    - Use of care is counted between appointments. Survival is analysed on the calendar time scale, from the first appointment.
    - The process measures, survey scores and implementation outcomes are those of the sample data, since the plan does not list them.
    - Counts of care use follow a Poisson mixed model, whose patient effect takes up overdispersion. They have no term for the prior count.
    - The models of clinicians' scores have standard errors clustered by clinician.
    - Mediation needs encounters under both conditions, so it alone in aim 2 is not restricted to the intervention. Its outcome is quality of life, and it adjusts for trial step.
    - Elderly means aged 65 or over.

waivers:
  weak_decision: The plan fixes this rule. Beside each decision the report says how often it would be met with no effect.
  multiplicity: The plan gives H1a and H1b equal standing, and makes no correction between them.

data:
  id: patient
  order: date
  keep: source == "visit"               # Primary outcomes: only appointment-linked scores, also as prior scores.
  ties: first                           # ASSUMPTION
  tables:
    clinicians: {id: clinician, link: clinician, label: clinicians}

design:                                 # Design, Randomization. ASSUMPTION: which team is where.
  cluster: team
  crossover:
    2019-09-01: [team01, team06, team11]
    2020-05-01: [team02, team07, team12]
    2021-01-01: [team03, team08, team13]
    2021-09-01: [team04, team09, team14]
    2022-05-01: [team05, team10, team15]

variables:
  team: {type: category, label: Care team}
  clinician: {type: category}
  date: {type: date, repeated: true}
  source: {type: category, levels: [visit, portal], repeated: true}

  # Primary outcomes
  sleep: {type: integer, range: [0, 10], repeated: true}
  pain: {type: integer, range: [0, 10], repeated: true}
  function: {type: integer, range: [0, 10], repeated: true}
  anxiety: {type: integer, range: [0, 10], repeated: true}
  depression: {type: integer, range: [0, 10], repeated: true}
  energy: {type: integer, range: [0, 10], repeated: true}

  # Secondary outcomes
  depression_extra: {type: integer, range: [0, 10], repeated: true}
  anxiety_extra: {type: integer, range: [0, 10], repeated: true}
  pain_extra: {type: integer, range: [0, 10], repeated: true}
  function_extra: {type: integer, range: [0, 10], repeated: true}
  quality_of_life: {type: integer, range: [0, 10], repeated: true}
  admissions: {type: integer, range: [0, 500], repeated: true}
  ed_visits: {type: integer, range: [0, 500], repeated: true}
  clinic_visits: {type: integer, range: [0, 500], repeated: true}
  calls: {type: integer, range: [0, 500], repeated: true}
  adherent: {type: boolean, repeated: true}
  last_contact: {type: date}
  died: {type: boolean}

  # Aim 1 analyses: patient factors. ASSUMPTION: the categories.
  age: {type: integer, range: [18, 110], unit: years}
  sex: {type: category, levels: [female, male]}
  cancer: {type: category, levels: [breast, gastrointestinal, genitourinary, lung, hematologic, other], label: Cancer type}
  stage: {type: ordinal, levels: {1: I, 2: II, 3: III, 4: IV}}
  in_treatment: {type: boolean, label: In active treatment}
  elixhauser: {type: integer, range: [0, 31]}
  insurance: {type: category, levels: [private, public, none]}
  rural: {type: boolean, label: Rural-dwelling}
  area_education: {type: number, range: [0, 100]}
  area_income: {type: number}
  area_broadband: {type: number, range: [0, 100]}

  # Process measures and implementation outcomes. ASSUMPTION: which they are.
  modules: {type: integer, range: [0, 100], repeated: true, label: Self-management modules opened}
  referrals: {type: integer, range: [0, 100], repeated: true, label: Referrals for symptom care}
  addressed: {type: boolean, repeated: true, label: Symptoms addressed at the visit}

  # Specific aim 2 analyses: the clinician survey. ASSUMPTION: its scores.
  clinician_age: {type: integer, from: clinicians, unit: years, label: Clinician's age}
  clinician_sex: {type: category, levels: [female, male], from: clinicians, label: Clinician's sex}
  years_in_practice: {type: integer, from: clinicians}
  surveyed: {type: category, levels: {before: before implementation, after: after implementation}, from: clinicians, label: Time of the survey}
  acceptability: {type: number, range: [1, 5], from: clinicians}
  appropriateness: {type: number, range: [1, 5], from: clinicians}
  feasibility: {type: number, range: [1, 5], from: clinicians}

scores:
  composite: {items: [sleep, pain, function, anxiety, depression, energy], method: mean}

derived:
  exposed:                              # By the schedule, whatever the delays: intention to treat.
    label: E2C2
    labels: &conditions {false: Pre-E2C2, true: Under E2C2}
    value: date >= crossover
  condition: {cases: {Pre-E2C2: not exposed, E2C2: exposed}, label: Intervention status}
  step:
    cut: day
    breaks: [184, 427, 672, 915, 1157]  # The crossover dates.
    levels: [Baseline, Step 1, Step 2, Step 3, Step 4, Step 5]
    label: Trial step
  period: {calendar: date, from: 2019-03-01, months: 2, label: Two-month period}
  quarter: {calendar: date, from: 2019-03-01, months: 3}
  day: days("2019-03-01", date)
  week: {value: floor(day / 7), label: Calendar week}
  years_exposed: {value: "max(days(crossover, date), 0) / 365.25", label: Time since crossover, unit: years}
  interval: days(lag(date), date) / 30
  gap: {value: interval - 1, label: Time since the prior score, unit: months beyond one}
  stratum:                              # Randomization. ASSUMPTION: which team is where.
    label: Randomisation stratum
    recode: team
    into: {A: team01..team05, B: team06..team09, C: [team10, team11], D: team12..team15}

  # Hypotheses H1b: a score is elevated above 3.
  elevated_sleep: {value: lag(sleep) > 3, label: Prior sleep disturbance above 3}
  elevated_pain: {value: lag(pain) > 3, label: Prior pain above 3}
  elevated_function: {value: lag(function) > 3, label: Prior physical function impairment above 3}
  elevated_anxiety: {value: lag(anxiety) > 3, label: Prior anxiety above 3}
  elevated_depression: {value: lag(depression) > 3, label: Prior depression above 3}
  elevated_energy: {value: lag(energy) > 3, label: Prior energy deficit above 3}
  any_elevated: sleep > 3 or pain > 3 or function > 3 or anxiety > 3 or depression > 3 or energy > 3
  elevated: {value: lag(any_elevated), label: Any prior score above 3}
  elevated_at_entry: {value: first(any_elevated), label: Any first score above 3}

  # Aim 1 analyses: patient factors
  age_group: {cut: age, breaks: [40, 50, 60, 70, 80], levels: [Under 40, 40 to 49, 50 to 59, 60 to 69, 70 to 79, 80 or over]}
  severity: {cut: elixhauser, breaks: [2, 4], levels: [0 or 1, 2 or 3, 4 or more], label: Severity of illness (Elixhauser)}
  education:
    label: Area education
    cut: area_education
    breaks: ["quantile(area_education, 0.25)", "quantile(area_education, 0.5)", "quantile(area_education, 0.75)"]
    levels: [lowest quartile, second quartile, third quartile, highest quartile]
  income:
    label: Area income
    cut: area_income
    breaks: ["quantile(area_income, 0.25)", "quantile(area_income, 0.5)", "quantile(area_income, 0.75)"]
    levels: [lowest quartile, second quartile, third quartile, highest quartile]
  broadband:
    label: Area broadband access
    cut: area_broadband
    breaks: ["quantile(area_broadband, 0.25)", "quantile(area_broadband, 0.5)", "quantile(area_broadband, 0.75)"]
    levels: [lowest quartile, second quartile, third quartile, highest quartile]

  # Secondary outcomes: skewed process measures are put into categories.
  module_use: {cut: modules, breaks: [1, 3], levels: [none, 1 or 2, 3 or more], label: Self-management modules opened}
  referral_use: {cut: referrals, breaks: [1, 3], levels: [none, 1 or 2, 3 or more], label: Referrals for symptom care}
  under_e2c2: {value: true, label: E2C2, labels: *conditions}   # For survival: true from the team's crossover on.
  entry_day: {value: first(day), label: The first appointment}
  crossover_day: {value: 'days("2019-03-01", crossover)', label: The team's crossover}

outcomes:
  sleep: {role: primary, label: Sleep disturbance, better: lower}
  pain: {role: primary, label: Pain, better: lower}
  function: {role: primary, label: Physical function impairment, better: lower}
  anxiety: {role: primary, label: Anxiety, better: lower}
  depression: {role: primary, label: Depression, better: lower}
  energy: {role: primary, label: Energy deficit, better: lower}
  high_sleep: {role: secondary, value: sleep >= 7, label: High sleep disturbance, better: lower}
  high_pain: {role: secondary, value: pain >= 7, label: High pain, better: lower}
  high_function: {role: secondary, value: function >= 7, label: High physical function impairment, better: lower}
  high_anxiety: {role: secondary, value: anxiety >= 7, label: High anxiety, better: lower}
  high_depression: {role: secondary, value: depression >= 7, label: High depression, better: lower}
  high_energy: {role: secondary, value: energy >= 7, label: High energy deficit, better: lower}
  composite: {role: secondary, label: Composite SPPADE score, better: lower}
  depression_extra: {role: secondary, label: Additional depression rating, better: lower}
  anxiety_extra: {role: secondary, label: Additional anxiety rating, better: lower}
  pain_extra: {role: secondary, label: Additional pain rating, better: lower}
  function_extra: {role: secondary, label: Additional physical function rating, better: lower}
  quality_of_life: {role: secondary, better: higher}
  admissions: {role: secondary, label: Unplanned hospitalisations, better: lower}
  ed_visits: {role: secondary, label: Emergency department visits, better: lower}
  clinic_visits: {role: secondary, label: Outpatient clinic visits}
  calls: {role: secondary, label: Calls to the care team}
  acute_care: {role: secondary, value: admissions + ed_visits > 0, label: Hospitalisation or emergency visit, better: lower}
  adherent: {role: secondary, label: Adherence to cancer therapy, better: higher}
  death: {role: secondary, time: 'days("2019-03-01", last_contact)', event: died, label: Survival, better: higher}

populations:
  ever_elevated:                        # Cohort
    label: Patients with an elevated score at some point
    exclude: {No score above 3: "not coalesce(any(any_elevated), false)"}
  elderly:                              # Specific aim 3 analyses. ASSUMPTION: the age.
    label: Elderly patients
    exclude: {Aged under 65: age < 65}
  rural_dwelling:
    label: Rural-dwelling patients
    exclude: {Not rural-dwelling: not rural}

analyses:
  flow: {method: flow, population: ever_elevated}

  wedge:                                # Design, figure 1
    method: wedge
    title: Teams and steps
    period: step
    exposed: exposed

  characteristics:                      # Aim 1 analyses, Specific aim 2 analyses
    method: summary
    title: Patient characteristics by the intervention status of the encounter
    variables: [age, sex, cancer, stage, in_treatment, insurance, severity, rural, education, income, broadband]
    by: condition

  distributions:                        # Hypotheses H1a: examined before modelling.
    method: summary
    title: Scores by the intervention status of the encounter
    variables: [sleep, pain, function, anxiety, depression, energy, composite]
    by: condition
    plots: histogram

  # ---- Aim 1: the six scores
  h1a:                                  # Hypotheses H1a, model (1)
    role: primary
    title: "H1a: the effect on the six symptom scores"
    note: In this and the later models, a patient's first appointment gives a baseline score and is not an outcome.
    method: bayesian
    joint: {y: [sleep, pain, function, anxiety, depression, energy]}
    formula: >-
      $y ~ exposed + lag($y) * gap + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    correlation: exchangeable
    autoregressive: true
    priors: {period: {mean: 0, sd: 1}}  # ASSUMPTION: put the historical trend here, a mean and SD per period.
    decision: {term: exposed, threshold: 0.80}
    draws: 150

  h1b:                                  # Hypotheses H1b, model (2)
    like: h1a
    title: "H1b: the further effect after an elevated score"
    formula: >-
      $y ~ exposed * elevated_$y + lag($y) * gap + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    decision: {term: "exposed:elevated_$y", threshold: 0.80}
    contrasts: {of: exposed, by: elevated_$y}

  without_autoregression:               # This and the models like it use two chains and a shorter appendix.
    like: h1a
    role: sensitivity
    title: Model (1) without the autoregressive term
    autoregressive: false
    chains: 2
    warmup: 50
    convergence: {effect_ess: 200, effect_rhat: 1.03, ess: 50, rhat: 1.1}
    diagnostics: false
    figures: false

  elevated_cohort:                      # Cohort
    like: without_autoregression
    role: secondary
    title: Model (1) in patients with an elevated score at some point
    note: Membership depends on scores that the intervention may change, so this comparison is not protected by randomisation.
    population: ever_elevated
    autoregressive: true

  spline_1:                             # Secondary and sensitivity analyses (a). ASSUMPTION: 5 df.
    like: without_autoregression
    without: [priors]
    title: Model (1) with a spline of calendar week
    autoregressive: true
    formula: >-
      $y ~ exposed + lag($y) * gap + spline(week, 5) + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)

  spline_2:
    like: spline_1
    title: Model (2) with a spline of calendar week
    formula: >-
      $y ~ exposed * elevated_$y + lag($y) * gap + spline(week, 5) + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    decision: {term: "exposed:elevated_$y", threshold: 0.80}

  by_period_1:                          # (b)
    like: spline_1
    without: [decision]
    title: Model (1) with an effect for each period
    note: A period has an effect of its own only if it has encounters under both conditions. The periods have flat priors, since the later ones include the effect.
    formula: >-
      $y ~ exposed:period + lag($y) * gap + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    effects: exposed:period
    figures: true

  by_period_2:
    like: spline_2
    title: Model (2) with an effect for each period
    formula: >-
      $y ~ exposed * elevated_$y + lag($y) * gap + exposed:period + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)

  since_crossover_1:                    # (c). The time is 0 before the crossover, so it is its own interaction.
    like: without_autoregression
    title: Model (1) with an effect that changes with the time since crossover
    autoregressive: true
    formula: >-
      $y ~ exposed + lag($y) * gap + years_exposed + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    effects: [exposed, years_exposed]

  since_crossover_2:
    like: since_crossover_1
    title: Model (2) with an effect that changes with the time since crossover
    formula: >-
      $y ~ exposed * elevated_$y + lag($y) * gap + years_exposed + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    effects: ["exposed:elevated_$y", years_exposed]
    decision: {term: "exposed:elevated_$y", threshold: 0.80}

  high_1:                               # Secondary and sensitivity analyses: scores of 7 to 10.
    like: without_autoregression
    role: secondary
    title: High scores, model (1)
    family: logit
    formula: >-
      high_$y ~ exposed + lag($y) * gap + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)

  high_2:
    like: high_1
    title: High scores, model (2)
    formula: >-
      high_$y ~ exposed * elevated_$y + lag($y) * gap + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    decision: {term: "exposed:elevated_$y", threshold: 0.80}

  # ---- Aim 1: secondary outcomes, each also by whether a prior score was elevated
  ratings:
    role: secondary
    title: Secondary scores
    method: linear
    df: satterthwaite
    for_each: {y: [composite, depression_extra, anxiety_extra, pain_extra, function_extra, quality_of_life]}
    formula: >-
      $y ~ exposed + lag($y) * gap + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    contrasts: {of: exposed}
    diagnostics: false

  ratings_elevated:
    like: ratings
    title: Secondary scores, by prior elevation
    formula: >-
      $y ~ exposed * elevated + lag($y) * gap + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    contrasts: {of: exposed, by: elevated}

  care_use:
    role: secondary
    title: Use of health care
    method: count
    for_each: {y: [admissions, ed_visits, clinic_visits, calls]}
    formula: >-
      $y ~ exposed + offset(log(interval)) + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    contrasts: {of: exposed}
    diagnostics: false

  care_use_elevated:
    like: care_use
    title: Use of health care, by prior elevation
    formula: >-
      $y ~ exposed * elevated + offset(log(interval)) + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    contrasts: {of: exposed, by: elevated}

  events:
    role: secondary
    title: Acute care and adherence
    method: logistic
    for_each: {y: [acute_care, adherent]}
    formula: >-
      $y ~ exposed + gap + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    contrasts: {of: exposed}
    diagnostics: false
    gather: true

  events_elevated:
    like: events
    title: Acute care and adherence, by prior elevation
    formula: >-
      $y ~ exposed * elevated + gap + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    contrasts: {of: exposed, by: elevated}

  survival:                             # ASSUMPTION: calendar time, which takes the place of the periods.
    role: secondary
    title: Survival
    method: cox
    formula: >-
      death ~ under_e2c2 + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
    entry: entry_day
    switch: {under_e2c2: crossover_day}
    robust: {cluster: team}
    contrasts: {of: under_e2c2}
    diagnostics: false

  survival_elevated:
    like: survival
    title: Survival, by elevation at the first appointment
    formula: >-
      death ~ under_e2c2 * elevated_at_entry + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
    contrasts: {of: under_e2c2, by: elevated_at_entry}

  process_measures:
    method: summary
    title: Process measures at intervention encounters
    where: exposed
    variables: [modules, module_use, referrals, referral_use, addressed]

  processes:                            # An overall test of each measure, and the variance it explains.
    role: exploratory
    title: What each process measure explains
    note: Process measures are not randomised, so these are associations.
    method: linear
    df: satterthwaite
    for_each:
      y: [sleep, pain, function, anxiety, depression, energy, quality_of_life]
      measure: [module_use, referral_use, addressed]
    where: exposed
    formula: >-
      $y ~ $measure + lag($y) * gap + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    against: >-
      $y ~ lag($y) * gap + period + stratum
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
      + (1 | id) + (1 | team:quarter)
    contrasts: {of: $measure}
    diagnostics: false
    figures: false

  # ---- Aims 2 and 3
  clinicians:
    method: summary
    title: Clinicians and their survey scores
    variables: [clinician_age, clinician_sex, years_in_practice, acceptability, appropriateness, feasibility]
    by: surveyed

  referrals:                            # Specific aim 2 analyses: one score at a time, all scores, and the final model.
    role: secondary
    title: "Aim 2: clinicians' scores and referrals"
    method: count
    family: [poisson, negative_binomial, zero_inflated_poisson, zero_inflated_negative_binomial]
    where: exposed
    for_each:
      model:
        acceptability alone: {terms: acceptability, slopes: {of: acceptability}}
        appropriateness alone: {terms: appropriateness, slopes: {of: appropriateness}}
        feasibility alone: {terms: feasibility, slopes: {of: feasibility}}
        all scores:
          terms: [acceptability, appropriateness, feasibility]
          slopes: [{of: acceptability}, {of: appropriateness}, {of: feasibility}]
        final:
          terms: [acceptability, appropriateness, feasibility, clinician_age, clinician_sex, years_in_practice]
          slopes: [{of: acceptability}, {of: appropriateness}, {of: feasibility}]
    formula: >-
      referrals ~ $(model.terms)
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband
    slopes: $(model.slopes)
    robust: {cluster: clinician}
    diagnostics: false
    figures: false

  addressed:
    like: referrals
    without: [family]
    title: "Aim 2: clinicians' scores and symptoms addressed"
    method: logistic
    formula: >-
      addressed ~ $(model.terms)
      + cancer + stage + in_treatment + age_group + sex + severity + education + income + broadband

  mediation:                            # How far each component carries the effect.
    role: secondary
    title: "Aim 2: mediation of the effect on quality of life"
    method: mediation
    exposure: exposed
    mediator: [addressed, referrals]
    outcome: quality_of_life
    family:
      referrals: [poisson, negative_binomial, zero_inflated_poisson, zero_inflated_negative_binomial]
    covariates: [step, cancer, stage, in_treatment, age_group, sex, severity, education, income, broadband]
    bootstrap: {draws: 200}             # Teams are resampled. Raise this for the final run.
    figures: false

  # Specific aim 3 analyses: aim 2 in elderly and in rural-dwelling patients.
  referrals_elderly: {like: referrals, population: elderly, title: "Aim 3: clinicians' scores and referrals in elderly patients"}
  addressed_elderly: {like: addressed, population: elderly, title: "Aim 3: clinicians' scores and symptoms addressed in elderly patients"}
  mediation_elderly: {like: mediation, population: elderly, bootstrap: {draws: 100}, title: "Aim 3: mediation in elderly patients"}
  referrals_rural: {like: referrals, population: rural_dwelling, title: "Aim 3: clinicians' scores and referrals in rural-dwelling patients"}
  addressed_rural: {like: addressed, population: rural_dwelling, title: "Aim 3: clinicians' scores and symptoms addressed in rural-dwelling patients"}
  mediation_rural: {like: mediation, population: rural_dwelling, bootstrap: {draws: 100}, title: "Aim 3: mediation in rural-dwelling patients"}
