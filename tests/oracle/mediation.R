# Mediation: products of paths by lavaan, intervals by boot, and natural effects by their definition.
source("tests/oracle/oracle.R")
suppressMessages({ library(lavaan); library(boot) })
set.seed(1)
d <- transform(public("mediation", "jobs"), employed = work1 == "psyemp", team = rownames %% 40,
               symptoms = floor(5 * (depress2 - 1) + 0.3))
effect <- function(analysis, term, value, level = "1 vs 0", at = "") expect(analysis, "effect", term, c(estimate = unname(value)), level, at, absolute = 2e-5)
paths <- function(model) as.list(coef(sem(model, d, se = "none")))

with(paths("job_seek ~ a1 * treat + depress1; econ_hard ~ a2 * treat + depress1; job_seek ~~ econ_hard
            depress2 ~ b1 * job_seek + b2 * econ_hard + direct * treat + depress1"), {
  effect("parallel", "indirect", a1 * b1, at = "mediator=job_seek")
  effect("parallel", "indirect", a2 * b2, at = "mediator=econ_hard")
  effect("parallel", "total", a1 * b1 + a2 * b2 + direct)
})
with(paths("job_seek ~ a1 * treat + depress1; econ_hard ~ a2 * treat + d * job_seek + depress1
            depress2 ~ b1 * job_seek + b2 * econ_hard + direct * treat + depress1"), {
  effect("serial", "indirect", a1 * d * b2, at = "mediator=job_seek > econ_hard")
  effect("serial", "indirect", a1 * b1 + a2 * b2 + a1 * d * b2)
  effect("serial", "direct", direct)
})
d <- transform(d, married = marital == "married", single = marital == "nevmarr", both = depress1 * age)
with(paths("job_seek ~ a1 * married + a2 * single; depress2 ~ b * job_seek + c1 * married + c2 * single"), {
  effect("levels", "indirect", a1 * b, "married vs parted")
  effect("levels", "indirect", (a2 - a1) * b, "single vs married")
  effect("levels", "direct", c2, "single vs parted")
})
with(paths("job_seek ~ a * depress1 + age + aw * both; depress2 ~ b * job_seek + depress1"), {
  effect("moderated", "indirect", (a + aw * (mean(d$age) + sd(d$age))) * b, "", "age=mean + sd")
  effect("moderated", "moderation_index", aw * b, "")
})

# The tolerance of a limit is about four Monte Carlo errors of the test's 50,000 draws in BCa's far tail.
product <- function(d) with(d, .lm.fit(cbind(depress1, 1), job_seek)$coefficients[1] * .lm.fit(cbind(job_seek, depress1, 1), depress2)$coefficients[1])
limits <- function(analysis, units, statistic, type) {
  drawn <- boot(units, statistic, 100000)
  found <- tail(c(boot.ci(drawn, type = type, L = empinf(drawn, type = "jack"))[[4]]), 2)
  expect(analysis, "effect", "indirect", c(lower = found[1], upper = found[2], se = sd(drawn$t)), absolute = c(0.15, 0.15, 0.02) * sd(drawn$t))
}
few <- as.list(d[d$rownames <= 60, c("depress1", "job_seek", "depress2")])
for (type in c("bca", "perc")) limits(type, 1:60, function(all, i) product(lapply(few, `[`, i)), type)
all <- as.list(d[names(few)])
teams <- split(seq_len(nrow(d)), d$team)
limits("clusters", 1:40, function(units, i) product(lapply(all, `[`, unlist(teams[i]))), "bca")

# The mean outcome under one exposure, with the mediator distributed as under another.
natural <- function(analysis, outcome, mediator, values, chance) {
  mean_under <- function(exposed, mediated) mean(rowSums(sapply(values, function(value)
    chance(value, transform(d, treat = mediated)) * predict(outcome, replace(transform(d, treat = exposed), mediator, value), type = "response"))))
  effect(analysis, "direct", mean_under(1, 0) - mean_under(0, 0))
  effect(analysis, "indirect", mean_under(1, 1) - mean_under(1, 0))
}
binary <- glm(job_dich ~ treat + depress1, binomial, d)
bernoulli <- function(value, rows) dbinom(value, 1, predict(binary, rows, type = "response"))
natural("binary", glm(employed ~ treat + job_dich + depress1, binomial, d), "job_dich", 0:1, bernoulli)
natural("count_outcome", MASS::glm.nb(symptoms ~ treat + job_dich + depress1, d), "job_dich", 0:1, bernoulli)
counts <- pscl::zeroinfl(symptoms ~ treat + depress1 | 1, d, dist = "negbin", reltol = 1e-14)
natural("count_mediator", glm(employed ~ treat + symptoms + depress1, binomial, d), "symptoms", 0:120, function(value, rows) {
  zero <- predict(counts, rows, type = "zero")
  zero * (value == 0) + (1 - zero) * dnbinom(value, counts$theta, mu = predict(counts, rows, type = "count"))
})
save_expected("mediation")
