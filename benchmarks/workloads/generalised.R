arguments <- commandArgs(trailingOnly = TRUE)
d <- transform(read.csv(arguments[1]), team = factor(team), quarter = factor(quarter))
d$y <- if (arguments[2] == "logistic") d$high else d$visits
family <- if (arguments[2] == "logistic") binomial else glmmTMB::nbinom2
fit <- glmmTMB::glmmTMB(y ~ exposed + age + quarter + (1 | id) + (1 | team:quarter), d, family)
print(coef(summary(fit))$cond["exposed", ], digits = 8)
print(logLik(fit), digits = 12)
