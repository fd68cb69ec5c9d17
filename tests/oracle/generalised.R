# Logistic, count and ordinal models, for tests/methods/test_logistic.py, test_count.py and test_ordinal.py.
source("tests/oracle/oracle.R")
suppressMessages({library(lme4); library(glmmTMB); library(ordinal); library(emmeans); library(pROC); library(pscl); library(sandwich)})
tight <- glm.control(1e-13, 100)
coefficient <- function(id, name, b, V, i, section = "coefficient", relative = 2e-4) {
  se <- sqrt(V[i, i])
  expect(id, section, name, c(estimate = unname(b[i])), absolute = relative * se * 2)
  expect(id, section, name, c(se = se), relative = relative)
}
likelihood <- function(id, fit) expect(id, "fit", "", c(loglik = logLik(fit), aic = AIC(fit)), absolute = 2e-4)
delta <- function(f, b, V) {
  gradient <- numDeriv::grad(f, b)
  c(estimate = f(b), se = sqrt(drop(gradient %*% V %*% gradient)))
}

# ---- logistic
births <- transform(public("MASS", "birthwt"), race = factor(race), visits = factor(ftv))
fit <- glm(low ~ smoke + race + lwt, binomial, births, control = tight)
coefficient("plain", "smoke[yes]", coef(fit), vcov(fit), 2); likelihood("plain", fit)
risk <- function(b, smoking, rows = births, f = ~ smoke + race + lwt) mean(plogis(model.matrix(f, transform(rows, smoke = smoking)) %*% b))
expect("plain", "risk", "smoke", delta(function(b) risk(b, 1), coef(fit), vcov(fit)), "yes")
expect("plain", "risk_difference", "smoke", delta(function(b) risk(b, 1) - risk(b, 0), coef(fit), vcov(fit)), "yes vs no")
expect("plain", "risk_ratio", "smoke", delta(function(b) log(risk(b, 1) / risk(b, 0)), coef(fit), vcov(fit)), "yes vs no")
expect("plain", "anova", "race", c(chi2 = car::Anova(fit, type = 3, test = "Wald")["race", "Chisq"]))
fit <- update(fit, . ~ . + smoke:race)
own <- births[births$race == 3, ]
f <- ~ smoke + race + lwt + smoke:race
expect("plain/race", "risk_difference", "smoke", delta(function(b) risk(b, 1, own, f) - risk(b, 0, own, f), coef(fit), vcov(fit)), "yes vs no", "race=3")
fit <- glm(low ~ smoke + lwt, binomial, births, control = tight)
coefficient("robust", "smoke[yes]", coef(fit), vcovCL(fit, births$age, type = "HC0"), 2)
# The one mother with six visits had no event.
fit <- suppressWarnings(glm(low ~ smoke + visits, binomial, births, control = tight))
coefficient("separated", "smoke[yes]", coef(fit), vcov(fit), 2); likelihood("separated", fit)
expect("separated", "coefficient", "visits[6]", c(estimate = NA))
expect("separated", "risk_difference", "smoke", c(estimate = risk(coef(fit), 1, f = ~ smoke + visits) - risk(coef(fit), 0, f = ~ smoke + visits)), "yes vs no")
births$risk <- predict(glm(low ~ smoke + race + splines::ns(lwt, 2), binomial, births[births$age <= 24, ], control = tight), births, type = "response")
for (sample in c("training", "validation")) {
  part <- births[(births$age > 24) == (sample == "validation"), ]
  curve <- roc(part$low, round(part$risk, 12), direction = "<", quiet = TRUE)
  if (sample == "training") cutoff <- coords(curve, "best")$threshold
  found <- coords(curve, cutoff, ret = c("sensitivity", "specificity", "ppv", "npv", "accuracy"))
  expect("roc", "roc", "low", c(setNames(as.vector(ci.auc(curve)), c("lower", "auc", "upper")), cutoff = cutoff, found), at = paste0("sample=", sample))
}

# ---- logistic mixed models
exact <- glmerControl("bobyqa", tolPwrss = 1e-12, optCtrl = list(rhoend = 1e-9))
bacteria <- transform(public("MASS", "bacteria"), y = y == "y", ap = factor(ap, c("p", "a")))
for (id in c("laplace", "quadrature")) {
  fit <- glmer(y ~ ap + week + (1 | ID), bacteria, binomial, exact, nAGQ = if (id == "laplace") 1 else 9)
  coefficient(id, "ap[a]", fixef(fit), vcov(fit), 2); likelihood(id, fit)
  variance <- VarCorr(fit)$ID[1]
  total <- var(predict(fit, re.form = NA)) * (1 - 1 / nobs(fit)) + c(0, variance)
  expect(id, "variance", "id", c(variance = variance, icc = variance / (variance + pi^2 / 3)))
  expect(id, "fit", "", setNames(total / (total[2] + pi^2 / 3), c("r_squared_marginal", "r_squared_conditional")))
  marginal <- function(p, active) integrate(Vectorize(function(u) dnorm(u) * mean(plogis(p[2] + p[3] * active + p[4] * bacteria$week + p[1] * u))), -9, 9, rel.tol = 1e-11)$value
  expect(id, "risk_difference", "ap", delta(function(p) marginal(p, 1) - marginal(p, 0), unname(c(sqrt(variance), fixef(fit))), solve(fit@optinfo$derivs$Hessian / 2)), "a vs p")
}
anger <- transform(subset(public("lme4", "VerbAgg"), id <= 80), y = r2 == "Y", shout = as.numeric(btype == "shout"))
for (id in c("crossed", "slopes")) {
  fit <- glmmTMB(if (id == "crossed") y ~ Anger + shout + (1 | id) + (1 | item) else y ~ Anger + shout + (1 + shout | id) + (1 + Gender | item), anger, binomial)
  coefficient(id, "shout", fixef(fit)$cond, vcov(fit)$cond, 3, relative = 1e-3); likelihood(id, fit)
  for (group in c("id", "item")) expect(id, "variance", if (group == "id") "person" else group, c(variance = VarCorr(fit)$cond[[group]][1, 1]), relative = 2e-3)
}
expect("slopes", "correlation", "person", c(estimate = attr(VarCorr(fit)$cond$id, "correlation")[1, 2]), "intercept, shout", absolute = 2e-3)

# ---- count
articles <- transform(public("pscl", "bioChemists"), fem = factor(fem), top = pmin(art, 4))
f <- art ~ fem + ment + offset(log(phd))
inflated <- function(dist) zeroinfl(art ~ fem + ment + offset(log(phd)) | ment, articles, dist = dist, control = zeroinfl.control(reltol = 1e-15))
fits <- list(poisson = glm(f, poisson, articles, control = tight), negative_binomial = MASS::glm.nb(f, articles, control = tight),
             zero_inflated_poisson = inflated("poisson"), zero_inflated_negative_binomial = inflated("negbin"))
for (family in names(fits)) {
  fit <- fits[[family]]
  id <- paste0("each/", family)
  if (startsWith(family, "zero")) id <- paste0("inflated/", family)
  coefficient(id, "fem[Women]", coef(fit), vcov(fit), 2); likelihood(id, fit)
  if (!is.null(fit$theta)) expect(id, "fit", "", c(theta = fit$theta))
  if (startsWith(family, "zero")) coefficient(id, "ment", coef(fit), vcov(fit), 5, "inflation", 2e-3)
  rate <- function(level) mean(predict(fit, transform(articles, fem = factor(level, levels(fem)), phd = 1), type = "response"))
  expect(id, "rate_difference", "fem", c(estimate = rate("Women") - rate("Men")), "Women vs Men")
  expect("best", "selection", family, c(aic = AIC(fit), chosen = AIC(fit) == min(sapply(fits, AIC))), absolute = 2e-4)
}
expect("each/poisson", "check", "global", c(chi2 = sum(residuals(fits$poisson, "pearson")^2)), "dispersion")
coefficient("sandwich", "fem[Women]", coef(fits$poisson), vcovCL(fits$poisson, seq_len(nrow(articles)), type = "HC0"), 2)
x <- model.matrix(~ fem + ment, articles)
for (family in c("poisson", "negative_binomial")) {
  loss <- function(p) with(list(mu = exp(x %*% (p[1:3] * c(1, 1, 0.1))), size = if (length(p) > 3) exp(p[4]) else Inf), -sum(
    ifelse(articles$top == 4, pnbinom(3, size, mu = mu, lower.tail = FALSE, log.p = TRUE), dnbinom(articles$top, size, mu = mu, log = TRUE))))
  top <- optim(numeric(3 + (family != "poisson")), loss, method = "BFGS", hessian = TRUE, control = list(reltol = 1e-15))
  coefficient(paste0("censored/", family), "fem[Women]", top$par, solve(top$hessian), 2)
  expect(paste0("censored/", family), "fit", "", c(loglik = -top$value), absolute = 2e-4)
}

# ---- count mixed models
ticks <- transform(public("lme4", "grouseticks"), YEAR = factor(YEAR))
for (family in names(fits)[1:3]) {
  fit <- glmmTMB(TICKS ~ YEAR + I(cHEIGHT / 100) + (1 | LOCATION) + (1 | BROOD), ticks, if (endsWith(family, "binomial")) nbinom2 else poisson,
                 if (startsWith(family, "zero")) ~ 1 else ~ 0)
  id <- paste0("nested/", family)
  coefficient(id, "year[96]", fixef(fit)$cond, vcov(fit)$cond, 2, relative = 1e-3); likelihood(id, fit)
  expect(id, "variance", "brood", c(variance = VarCorr(fit)$cond$BROOD[1]), relative = 2e-3)
  if (family == "negative_binomial") expect(id, "fit", "", c(theta = sigma(fit)), relative = 1e-3)
}
fit <- glmer(TICKS ~ YEAR + (1 | BROOD), ticks, poisson, exact, nAGQ = 7)
coefficient("nodes", "year[96]", fixef(fit), vcov(fit), 2)
expect("nodes", "variance", "brood", c(variance = VarCorr(fit)$BROOD[1]))

# ---- ordinal
homes <- public("MASS", "housing")
homes <- homes[rep(seq_len(nrow(homes)), homes$Freq), ]
homes <- transform(homes, Sat = ordered(Sat, c("Low", "Medium", "High")), Infl = factor(Infl, c("Low", "Medium", "High")),
                   Cont = factor(Cont, c("Low", "High")), Type = factor(Type), street = seq_along(Sat) %% 40)
fit <- clm(Sat ~ Cont + Infl + Type, data = homes)
coefficient("odds", "contact[High]", coef(fit), vcov(fit), 3); likelihood("odds", fit)
expect("odds", "threshold", "satisfaction", c(estimate = unname(coef(fit)[2]), se = sqrt(vcov(fit)[2, 2])), "Medium|High")
for (by in list("Cont", c("Cont", "Infl"))) {
  p <- as.data.frame(emmeans(fit, "Sat", by = by, mode = "prob"))
  for (i in seq_len(nrow(p))) expect("odds", "probability", "satisfaction", c(estimate = p$prob[i], se = p$SE[i]), as.character(p$Sat[i]),
                                     paste0("contact=", p$Cont[i], if (length(by) > 1) paste0("; influence=", p$Infl[i])))
}
tests <- list(nominal = nominal_test(fit), scale = scale_test(fit))
terms <- c(Cont = "contact", Infl = "influence", Type = "type")
for (kind in names(tests)) for (term in names(terms)) expect("odds", "check", terms[[term]], c(chi2 = tests[[kind]][term, "LRT"], df = tests[[kind]][term, "Df"]), kind)
coefficient("streets", "contact[High]", coef(fit), vcovCL(fit, homes$street, type = "HC0"), 3)

save_expected("generalised")
