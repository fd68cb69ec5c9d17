# ---- Linear models

linear_model <- function(fit, m, naming, cluster = NULL) {
  put("fit", "", c(n = nobs(fit), r_squared = if (is.null(fit$offset)) summary(fit)$r.squared, loglik = logLik(fit), aic = AIC(fit)))
  put("variance", "residual", c(variance = sigma(fit)^2))
  refit <- function(rows) linear_model(if (is.null(fit$weights)) lm(formula(fit), rows) else lm(formula(fit), rows, weights = .size), rows, naming, cluster)
  if (is.null(cluster)) return(new_model(fit, m, naming, coef(fit), vcov(fit), df.residual(fit), refit = refit, means = !any(vapply(m, is.matrix, TRUE))))
  V <- vcovCR(fit, cluster, "CR2")
  htz <- function(L) Wald_test(fit, L, V, test = "HTZ")
  new_model(fit, m, naming, coef(fit), V, function(weights) linear_contrast(fit, V, rbind(weights))$df, refit = refit,
            joint = function(L) with(htz(L), f_test(Fstat, df_num, df_denom)))
}

# R-squared with the terms `larger`, and what they add to `smaller`, on the rows of `fit`.
gain <- function(fit, m, smaller, larger) {
  fits <- lapply(list(smaller, larger), function(terms) lm(reformulate(c("1", terms), formula(fit)[[2]]), m))
  r_squared <- vapply(fits, function(one) summary(one)$r.squared, 0)
  test <- anova(fits[[1]], fits[[2]])[2, ]
  c(r_squared = r_squared[2], r_squared_change = diff(r_squared), f = test$F, df1 = test$Df, df2 = test$Res.Df, p = test[["Pr(>F)"]])
}

put_steps <- function(fit, m, steps) for (i in seq_along(steps))
  put("step", names(steps)[i], c(order = i, gain(fit, m, unlist(steps[seq_len(i - 1)]), unlist(steps[1:i]))))

# `own` holds the terms that leave with each variable. The least significant goes first.
put_step_down <- function(fit, m, terms, own) for (i in seq_along(own)) {
  gains <- sapply(own, function(leaving) gain(fit, m, setdiff(terms, leaving), terms))
  name <- names(own)[order(-gains["p", ], gains["r_squared_change", ])[1]]
  put("step_down", name, c(order = i, r_squared = gains[1, name] - gains[2, name], gains[-1, name]))
  terms <- setdiff(terms, own[[name]])
  own[[name]] <- NULL
}

# One row per cluster. A factor that varies within clusters becomes the shares of its levels.
cluster_means <- function(m, by) {
  cluster <- as.integer(factor(m[[by]]))
  means <- m[match(seq_len(max(cluster)), cluster), ]
  means$.size <- tabulate(cluster)
  for (name in names(m)) {
    x <- m[[name]]
    if (!is.factor(x)) means[[name]] <- as.vector(rowsum(as.numeric(x), cluster)) / means$.size
    else if (any(x != means[[name]][cluster])) {
      shares <- rowsum(contrasts(x)[x, , drop = FALSE], cluster) / means$.size
      means[[name]] <- cbind(shares, "[]" = 0)
    }
  }
  means
}

mixed_model <- function(fit, m, naming, df) {
  put("fit", "", c(n = nobs(fit), loglik = logLik(fit), aic = AIC(fit)))
  put("variance", "residual", c(variance = sigma(fit)^2))
  as_f <- function(test) f_test(test[["F value"]], test$NumDF, test$DenDF)
  ddf <- if (df == "satterthwaite") "Satterthwaite" else "Kenward-Roger"
  adjusted <- if (df == "satterthwaite") vcov(fit) else vcovAdj(fit)
  df_of <- function(weights) if (df == "satterthwaite") contest1D(fit, weights)$df else Lb_ddf(rbind(weights), vcov(fit), adjusted)
  V <- `dimnames<-`(as.matrix(adjusted), dimnames(vcov(fit)))
  joint <- function(L) if (nrow(L) > 1) as_f(contestMD(fit, L, ddf = ddf)) else wald_test(L, fixef(fit), V, df_of(drop(L)))
  model <- new_model(fit, m, naming, fixef(fit), V, df_of, joint, emmeans = list(lmer.df = "asymptotic"))
  model$not_fixed <- setdiff(all.vars(formula(fit)), all.vars(formula(fit, fixed.only = TRUE)))
  model$anova <- function(term) {
    hypotheses <- suppressMessages(show_tests(anova(fit)))
    L <- hypotheses[[which(vapply(names(hypotheses), function(name) plan_term(model, name)[["term"]], "") == term)]]
    if (nrow(L)) joint(L)
  }
  put_variances(model, VarCorr(fit))
  model
}
