# One model of the case wedge-mixed, from the raw file to its contrast. Run from the folder of cases.
suppressMessages({ library(lmerTest); library(emmeans) })
source("wedge.R")
d <- transform(encounters(commandArgs(trailingOnly = TRUE)[1]), exposed = factor(exposed))
fit <- lmer(sleep ~ exposed + prior_sleep + age + sex + period + (1 | patient) + (1 | team_quarter), d)
print(coef(summary(fit)))
print(pairs(emmeans(fit, "exposed", lmer.df = "satterthwaite", lmerTest.limit = nrow(d))))
