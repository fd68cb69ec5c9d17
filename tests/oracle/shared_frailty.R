# With piecewise constant baselines the model is a Poisson mixed model on follow-up cut at the pieces.
# The two eyes of the retinopathy study stand in for event and dropout; the spec cuts the first off at the second.
source("tests/oracle/oracle.R"); library(survival); library(lme4)
eyes <- public("survival", "retinopathy")
a <- eyes[eyes$trt == 0, ]; b <- eyes[eyes$trt == 1, ]
a$status <- as.integer(a$status & a$futime <= b$futime); a$futime <- pmin(a$futime, b$futime)
cut_up <- function(d, process) {
  times <- sort(d$futime[d$status == 1])
  d <- survSplit(Surv(futime, status) ~ ., d, cut = times[ceiling(length(times) * 1:2 / 3)], episode = "piece")
  transform(d, piece = paste(process, piece), event_arm = (process == 1) * (type == "juvenile"), dropout_arm = (process == 2) * (type == "juvenile"))
}
d <- rbind(cut_up(a, 1), cut_up(b, 2))
fixed <- status ~ 0 + event_arm + dropout_arm + piece + offset(log(futime - tstart))
fit <- glmer(update(fixed, ~ . + (1 | id)), d, poisson, nAGQ = 25, control = glmerControl("bobyqa"))
se <- sqrt(diag(vcov(fit)))
expect("joint", "coefficient", "arm[juvenile]", c(estimate = fixef(fit)[[1]], se = se[[1]]), absolute = 2e-4)
expect("joint", "dropout", "arm[juvenile]", c(estimate = fixef(fit)[[2]], se = se[[2]]), absolute = 2e-4)
expect("joint", "dependence", "", c(estimate = getME(fit, "theta")[[1]]), absolute = 2e-4)
independent <- glm(fixed, poisson, d)
expect("joint", "sensitivity", "arm", c(estimate = coef(independent)[[1]], se = sqrt(vcov(independent)[1, 1])), "juvenile vs adult", "dependence=0")
# With quadrature lme4 gives the log-likelihood less that of the saturated model, as the deviance has it.
expect("joint", "check", "dropout", c(chi2 = deviance(independent) + 2 * as.numeric(logLik(fit))), "independent_censoring", absolute = 2e-3)
save_expected("shared_frailty")
