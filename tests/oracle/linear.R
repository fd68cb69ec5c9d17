# R's answers for tests/methods/test_linear.py.
source("tests/oracle/oracle.R")
suppressMessages({library(lmerTest); library(emmeans); library(clubSandwich)})
emm_options(cov.keep = character(), msg.interaction = FALSE)
mixed <- function(f, d) lmer(f, d, control = lmerControl("bobyqa", optCtrl = list(rhoend = 1e-11)))
coefficient <- function(id, fit, row, name, ddf) expect(id, "coefficient", name, setNames(coef(summary(fit, ddf = ddf))[row, c(1:3, 5)], c("estimate", "se", "df", "p")))
type3 <- function(id, fit, ddf, terms, names = terms) {
  table <- anova(fit, ddf = ddf)
  for (i in seq_along(terms)) expect(id, "anova", names[i], setNames(table[terms[i], 3:6], c("df1", "df2", "f", "p")))
}
pairs_of <- function(id, grid, term, method = "trt.vs.ctrl", adjust = "none", ...) {
  table <- as.data.frame(summary(contrast(grid, method, adjust = adjust), ...))
  by <- grid@misc$by.vars
  for (i in seq_len(nrow(table))) {
    values <- if (adjust == "none") with(table[i, ], c(estimate = estimate, se = SE, df = df, p = p.value)) else c(p_adjusted = table$p.value[i])
    expect(id, "contrast", term, values, sub(" - ", " vs ", table$contrast[i]), if (length(by)) paste0(by, "=", table[i, by]) else "")
  }
}

# Random slopes, on data made unbalanced.
sleep <- subset(public("lme4", "sleepstudy"), rownames %% 7 != 0)
for (ddf in c("Kenward-Roger", "Satterthwaite")) {
  id <- paste0("slopes/", tolower(ddf))
  fit <- mixed(Reaction ~ Days + (1 + Days | Subject), sleep)
  coefficient(id, fit, 2, "days", ddf)
  v <- VarCorr(fit)$Subject
  expect(id, "variance", "id", c(variance = v[1, 1])); expect(id, "variance", "id", c(variance = v[2, 2]), "days")
  expect(id, "correlation", "id", c(estimate = cov2cor(v)[1, 2]), "intercept, days", absolute = 1e-4)
  expect(id, "fit", "", c(loglik = logLik(fit), aic = AIC(fit)), absolute = 1e-4)
}
fit <- mixed(Reaction ~ Days + (1 + Days || Subject), sleep)
coefficient("independent", fit, 2, "days", "Kenward-Roger"); expect("independent", "fit", "", c(loglik = logLik(fit)), absolute = 1e-4)
fit <- mixed(Reaction ~ splines::ns(Days, 3) + (1 | Subject), sleep)
coefficient("spline", fit, 3, "spline(days, 3)[2]", "Kenward-Roger"); type3("spline", fit, "Kenward-Roger", "splines::ns(Days, 3)", "spline(days, 3)")

# Nested and crossed factors in an unbalanced split plot.
oats <- subset(public("MASS", "oats"), rownames %% 11 != 0)
oats <- transform(oats, variety = factor(V, c("Golden.rain", "Marvellous", "Victory"), c("golden", "marvellous", "victory")),
                  nitrogen = factor(N, labels = c("none", "low", "mid", "high")))
for (ddf in c("Kenward-Roger", "Satterthwaite")) {
  id <- paste0("nested/", tolower(ddf))
  fit <- mixed(Y ~ variety * nitrogen + (1 | B / variety), oats)
  type3(id, fit, ddf, c("variety", "nitrogen", "variety:nitrogen"))
  pairs_of(id, emmeans(fit, ~ variety | nitrogen, lmer.df = tolower(ddf)), "variety")
  expect(id, "variance", "block:variety", c(variance = VarCorr(fit)[["variety:B"]][1]))
}
fit <- mixed(Y ~ variety + (1 | B) + (1 | nitrogen), oats)
type3("crossed", fit, "Kenward-Roger", "variety"); pairs_of("crossed", emmeans(fit, ~variety), "variety")
expect("crossed", "fit", "", c(loglik = logLik(fit)), absolute = 1e-4)

# A variance at zero.
dye <- transform(public("lme4", "Dyestuff2"), late = rownames %% 4 == 0 | rownames > 25)
fit <- mixed(Yield ~ late + (1 | Batch), dye)
coefficient("boundary/kenward-roger", fit, 2, "late[true]", "Kenward-Roger"); coefficient("boundary/satterthwaite", fit, 2, "late[true]", "Satterthwaite")

# Least squares: a transformed covariate, adjustments, slopes, and CR2 with its joint test.
cars <- transform(public("datasets", "mtcars"), cyl = factor(cyl, labels = c("four", "six", "eight")), am = factor(am, labels = c("automatic", "manual")))
fit <- lm(mpg ~ cyl + log(hp) + am * wt, cars, y = TRUE)
grid <- emmeans(fit, ~cyl)
for (i in 1:3) expect("ols/holm", "mean", "cyl", with(summary(grid)[i, ], c(estimate = emmean, se = SE)), levels(cars$cyl)[i])
for (adjust in c("holm", "bonferroni", "tukey")) pairs_of(paste0("ols/", adjust), grid, "cyl", "revpairwise", adjust)
table <- car::Anova(update(fit, contrasts = list(cyl = "contr.sum", am = "contr.sum")), type = 3)
for (term in c("cyl", "log(hp)", "am", "wt", "am:wt")) expect("ols/holm", "anova", term, c(f = table[term, 3], p = table[term, 4]))
slopes <- summary(emtrends(fit, ~am, "wt"))
for (i in 1:2) expect("ols/holm", "slope", "wt", c(estimate = slopes$wt.trend[i], se = slopes$SE[i]), at = paste0("am=", slopes$am[i]))
smaller <- lm(mpg ~ cyl + wt, cars)
expect("ols/holm", "comparison", "", c(f = anova(smaller, fit)$F[2], r_squared_change = summary(fit)$r.squared - summary(smaller)$r.squared))
profile <- MASS::boxcox(fit, seq(-2, 2, 0.001), plotit = FALSE)
expect("ols/holm", "check", "box_cox", c(lambda = profile$x[which.max(profile$y)]), absolute = 0.002)
set.seed(1)
table <- summary(contrast(grid, "trt.vs.ctrl"), adjust = "mvt", side = "<")
for (i in 1:2) expect("dunnett", "contrast", "cyl", c(p_adjusted = table$p.value[i]), sub(" - ", " vs ", table$contrast[i]), absolute = 3e-4)

chicks <- transform(public("datasets", "ChickWeight"), diet = factor(Diet))
fit <- lm(weight ~ diet + Time, chicks)
V <- vcovCR(fit, chicks$Chick, "CR2")
table <- coef_test(fit, V)
for (i in 2:4) expect("robust", "contrast", "diet", c(se = table$SE[i], df = table$df_Satt[i], p = table$p_Satt[i]), paste(i, "vs 1"))
test <- Wald_test(fit, constrain_zero(2:4), V, test = "HTZ")
expect("robust", "anova", "diet", c(f = test$Fstat, df2 = test$df_denom, p = test$p_val))
means <- aggregate(cbind(weight, Time) ~ Chick + diet, chicks, mean)
table <- coef(summary(lm(weight ~ diet + Time, means, weights = as.vector(table(chicks$Chick)[as.character(means$Chick)]))))
for (i in 2:4) expect("aggregate", "contrast", "diet", c(estimate = table[i, 1], se = table[i, 2], p = table[i, 4]), paste(i, "vs 1"))

# Repeated measures by nlme. Compound symmetry is also a random intercept, which gives Satterthwaite's degrees of freedom.
growth <- subset(public("nlme", "Orthodont"), rownames %% 9 != 0)
growth <- transform(growth, visit = factor(paste0("y", age), paste0("y", c(8, 10, 12, 14))), sex = factor(Sex, c("Male", "Female")))
growth$time <- as.integer(growth$visit)
shapes <- with(asNamespace("nlme"), list(unstructured = corSymm(form = ~ time | Subject), toeplitz = corARMA(form = ~ time | Subject, p = 3),
                                         ar1 = corAR1(form = ~ time | Subject), compound_symmetry = corCompSymm(form = ~ 1 | Subject)))
for (shape in names(shapes)) {
  fit <- nlme::gls(distance ~ sex * visit, growth, shapes[[shape]], if (shape == "unstructured") nlme::varIdent(form = ~ 1 | visit))
  expect(paste0("repeated/", shape), "fit", "", c(loglik = logLik(fit)), absolute = 1e-4)
  expect(paste0("repeated/", shape), "coefficient", "sex[Female]:visit[y14]", c(estimate = coef(fit)[[8]], se = sqrt(vcov(fit)[8, 8])))
}
pairs_of("repeated/compound_symmetry", emmeans(mixed(distance ~ sex * visit + (1 | Subject), growth), ~ sex | visit, lmer.df = "satterthwaite"), "sex")

for (kind in c("pearson", "spearman")) {
  test <- cor.test(cars$qsec, cars$drat, method = kind, exact = FALSE, conf.level = 0.9)
  expect(paste0("correlation/", kind), "correlation", "qsec", c(estimate = unname(test$estimate), p = test$p.value, lower = test$conf.int[1], upper = test$conf.int[2]), "drat")
}

expect("size/t", "size", "", c(per_group = ceiling(power.t.test(delta = 3, sd = 7, power = 0.9, alternative = "one.sided", sig.level = 0.025)$n)), absolute = 0)
expect("size/anova", "size", "", c(per_group = ceiling(power.anova.test(3, between.var = var(c(1, 2, 4)), within.var = 25, power = 0.8)$n)), absolute = 0)
blocks <- Find(function(k) pwr::pwr.t2n.test(k, 2 * k, 0.5)$power >= 0.8, 2:999)
expect("size/unequal", "size", "", c(total = 3 * blocks, power = pwr::pwr.t2n.test(blocks, 2 * blocks, 0.5)$power))
save_expected("linear")
