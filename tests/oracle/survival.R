source("tests/oracle/oracle.R"); library(survival)

put_cox <- function(id, fit, names, terms = NULL) {
  for (i in seq_along(names)) expect(id, "coefficient", names[i], c(estimate = unname(coef(fit)[i]), se = sqrt(vcov(fit)[i, i])))
  expect(id, "fit", "", c(events = fit$nevent, loglik = fit$loglik[2]), relative = 1e-7)
  if (is.null(terms)) return()
  zph <- cox.zph(fit)$table
  for (i in seq_len(nrow(zph))) expect(id, "check", c(terms, "global")[i], setNames(zph[i, ], c("chi2", "df", "p")), "proportional_hazards")
}

put_curves <- function(id, d, group, times, type, response = with(d, Surv(time, status))) {
  for (level in unique(d[[group]])) {
    curve <- survfit(response[d[[group]] == level] ~ 1, conf.type = type); s <- summary(curve, times = times); at <- paste0(group, "=", level)
    for (i in seq_along(s$time))
      expect(id, "survival", "death", c(estimate = s$surv[i], lower = s$lower[i], upper = s$upper[i], n = s$n.risk[i]), at = paste0(at, "; time=", s$time[i]))
    limits <- function(p) setNames(unlist(quantile(curve, p)), c("estimate", "lower", "upper"))
    expect(id, "median", "death", limits(0.5), at = at, absolute = 1e-6)
    for (p in c(0.25, 0.75)) expect(id, "quantile", "death", limits(p), p, at, absolute = 1e-6)
  }
}

# Times in whole months, so that ties abound.
d <- transform(public("survival", "veteran"), arm = factor(trt), months = ceiling(time / 30), site = rownames %% 35)
cells <- paste0("celltype[", c("large", "smallcell", "squamous"), "]")
for (ties in c("efron", "breslow")) {
  model <- Surv(months, status) ~ arm + karno + celltype
  put_cox(paste0("tied/", ties), coxph(model, d, ties = ties), c("arm[2]", "karno", cells), c("arm", "karno", "celltype"))
  put_cox(paste0("robust/", ties), coxph(Surv(months, status) ~ arm + karno + strata(celltype), d, ties = ties, cluster = site), c("arm[2]", "karno"))
}
put_cox("stratified", coxph(Surv(time, status) ~ arm * karno + strata(celltype, prior), d), c("arm[2]", "karno", "arm[2]:karno"), c("arm", "karno", "arm:karno"))
# The strata absorb the main effect of the cell type.
sums <- contr.sum(4)[factor(d$celltype), ] * (d$arm == 2)
fit <- coxph(Surv(time, status) ~ arm + karno + sums + strata(celltype), d)
wald <- function(j) c(chi2 = drop(coef(fit)[j] %*% solve(vcov(fit)[j, j], coef(fit)[j])), df = length(j))
for (term in list(list("arm", 1), list("karno", 2), list("arm:celltype", 3:5))) expect("by_stratum", "anova", term[[1]], wald(term[[2]]))
expect("by_stratum", "comparison", "", wald(3:5))
for (level in 1:2) {
  curves <- survfit(coxph(Surv(months, status) ~ arm * karno + strata(celltype), d), newdata = transform(d, arm = factor(level, 1:2)))
  for (time in c(1, 4, 10))
    expect("adjusted", "adjusted_survival", "rough", c(estimate = mean(summary(curves, times = time, extend = TRUE)$surv)), at = paste0("arm=", level, "; time=", time))
}
put_cox("offset", coxph(Surv(time, status) ~ arm + offset(age / 50), d), "arm[2]")
put_cox("late", coxph(Surv(diagtime, diagtime + months, status) ~ arm + karno + strata(celltype), d), c("arm[2]", "karno"), c("arm", "karno"))
# Nobody in one class dies: the other coefficients have their limiting values.
put_cox("monotone", coxph(Surv(time, status) ~ arm + karno, d[d$celltype != "adeno", ]), c("arm[2]", "karno"))
scaled <- cox.zph(coxph(Surv(time, status) ~ arm + karno + celltype, d))$y
for (j in 1:3) expect("residuals", "scaled", j, c(mean = mean(scaled[, j]), sd = sd(scaled[, j]), max = max(scaled[, j])))

for (type in c("log-log", "log", "plain")) put_curves(paste0("curves/", type), d, "celltype", c(0, 30, 100, 162), type)
put_test <- function(id, term, test) expect(id, "test", term, c(chi2 = test$chisq, p = test$pvalue))
put_test("curves/log", "celltype", survdiff(Surv(time, status) ~ celltype, d))
put_test("within", "arm", survdiff(Surv(time, status) ~ arm + strata(celltype), d))
put_curves("delayed", d, "arm", c(20, 100), "log-log", with(d, Surv(ifelse(time > 60, diagtime / 2, 0), time, status)))

# The Stanford heart data come cut at the transplant; the spec is given one row per patient.
h <- public("survival", "heart")
put_cox("transplant", coxph(Surv(start, stop, event) ~ age * transplant + strata(surgery), h), c("age", "transplant[true]", "age:transplant[true]"), c("age", "transplant", "age:transplant"))
put_cox("transplant_robust", coxph(Surv(start, stop, event) ~ transplant + age, h, cluster = id), c("transplant[true]", "age"))

# Recurrent infections (Andersen-Gill).
put_cox("recurrent", coxph(Surv(tstart, tstop, status) ~ treat + age, public("survival", "cgd"), cluster = id), c("arm[rIFN-g]", "age"), c("arm", "age"))
save_expected("survival")
