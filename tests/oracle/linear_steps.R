source("tests/oracle/oracle.R")
d <- public("mediation", "jobs")[-(1:20), ]
gain <- function(section, name, order, smaller, larger, kept) {
  fits <- lapply(c(smaller, larger), function(right) lm(paste("depress2 ~", right), d)); test <- do.call(anova, fits)
  r2 <- sapply(fits, function(fit) summary(fit)$r.squared)
  expect("moderation", section, name, c(order = order, r_squared = r2[kept], r_squared_change = diff(r2), f = test$F[2],
                                        df1 = test$Df[2], df2 = test$Res.Df[2], p = test[2, "Pr(>F)"]))
}
crossed <- function(names) paste(c(paste(names, "* job_seek", recycle0 = TRUE), "job_seek"), collapse = " + ")
left <- c("depress1", "econ_hard", "marital")
models <- c("1", symptoms = paste(left, collapse = " + "), moderator = paste(c(left, "job_seek"), collapse = " + "), interactions = crossed(left))
for (k in 1:3) gain("step", names(models)[k + 1], k, models[[k]], models[[k + 1]], 2)
for (k in 1:3) {
  p <- sapply(left, function(name) anova(lm(paste("depress2 ~", crossed(setdiff(left, name))), d), lm(paste("depress2 ~", crossed(left)), d))[2, "Pr(>F)"])
  name <- left[which.max(p)]
  gain("step_down", name, k, crossed(setdiff(left, name)), crossed(left), 1); left <- setdiff(left, name)
}
save_expected("linear_steps")
