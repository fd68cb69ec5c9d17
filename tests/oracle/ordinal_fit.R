# Proportional odds with case weights (MASS housing), and logistic regression as its two-category case.
source("tests/oracle/oracle.R")
d <- public("MASS", "housing")
d$y <- factor(d$Sat, c("Low", "Medium", "High"), ordered = TRUE)
fits <- list(
  three = ordinal::clm(y ~ I(Infl == "High") + I(Cont == "High"), weights = Freq, data = d),
  two = ordinal::clm(factor(y == "High") ~ I(Infl == "High") + I(Cont == "High"), weights = Freq, data = d)
)
for (name in names(fits)) {
  fit <- fits[[name]]
  expect(name, "fit", "", list(loglik = as.numeric(logLik(fit))), relative = 1e-7)
  for (i in seq_along(coef(fit))) {
    expect(name, "coefficient", i, list(estimate = coef(fit)[[i]], se = sqrt(vcov(fit)[i, i])), relative = 1e-6)
  }
}
save_expected("ordinal_fit")
