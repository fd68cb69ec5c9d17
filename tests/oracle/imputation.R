# Multiple imputation by mice, and its pooling rules on fixed numbers.
source("tests/oracle/oracle.R")
suppressMessages(library(mice))

# Tolerances are four Monte Carlo errors of the difference between the test's 100 imputations and these.
pooled <- function(analysis, name, fits, row) with(pool(fits)$pooled[row, ], expect(analysis, "coefficient", name,
  c(estimate = estimate, se = sqrt(t), fmi = fmi), absolute = c(4 * sqrt(b / 100 + b / m), 0.12 * sqrt(t), 0.14)))

blues <- public("HSAUR", "BtheB")
blues <- data.frame(arm = factor(blues$treatment, c("TAU", "BtheB")), blues[c("bdi.pre", "bdi.2m", "bdi.8m")])
for (method in c("pmm", "norm")) {
  imputed <- mice(blues, 300, method, maxit = 5, seed = 1, printFlag = FALSE)
  pooled(method, "arm[BtheB]", with(imputed, lm(bdi.8m ~ arm + bdi.pre)), 2)
}

# The gaps are made by a rule that the test repeats.
survey <- subset(public("MASS", "survey"), !is.na(Wr.Hnd) & !is.na(Sex))
row <- seq_len(nrow(survey))
gap <- function(x, every) replace(x, row %% every == 0 & survey$Wr.Hnd > 17.5, NA)
survey <- with(survey, data.frame(span = Wr.Hnd, sex = gap(factor(Sex), 2), fold = gap(factor(Fold), 5),
                                  exercise = gap(ordered(ifelse(is.na(Exer), "None", Exer), c("None", "Some", "Freq")), 3)))
imputed <- mice(survey, 200, maxit = 3, seed = 1, printFlag = FALSE)
pooled("logreg", "span", with(imputed, glm(sex ~ span, binomial)), 2)
pooled("polr", "span", with(imputed, lm(as.numeric(exercise) ~ span)), 2)
pooled("polyreg", "span", with(imputed, glm(fold == "R on L" ~ span, binomial)), 2)

estimates <- sapply(1:6, function(i) c(0.5, 0.3) + 0.1 * sin(i * 1:2))
covariances <- vapply(1:6, function(i) matrix(c(4, 1, 1, 3), 2) * (1 + cos(i) / 10) / 100, diag(2))
dimnames(estimates) <- list(c("a", "b"), NULL)
dimnames(covariances) <- list(c("a", "b"), c("a", "b"), NULL)
for (complete in c(30, Inf)) {
  with(pool.scalar(estimates[1, ], covariances[1, 1, ], n = complete + 1),
       expect("rules", "rubin", complete, c(estimate = qbar, se = sqrt(t), df = df, fmi = fmi)))
  test <- mitml::testConstraints(qhat = estimates, uhat = covariances, constraints = c("a", "b"), df.com = if (is.finite(complete)) complete)$test
  expect("rules", "d1", complete, c(f = test[[1]], df2 = test[[3]], p = test[[4]]))
}
save_expected("imputation")
