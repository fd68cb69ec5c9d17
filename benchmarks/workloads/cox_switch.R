# The Cox model of power_ms1.py: Rscript cox_switch.R DATA
library(survival)
d <- read.csv(commandArgs(TRUE)[1]); d$id <- seq_len(nrow(d))
cut <- tmerge(d, d, id = id, death = event(followed, died), exposed = tdc(crossover_day))
fit <- coxph(Surv(tstart, tstop, death) ~ exposed + age + factor(clinic), cut, cluster = id)
print(coef(summary(fit))[1, ], digits = 8)
print(cox.zph(fit)$table, digits = 8)
