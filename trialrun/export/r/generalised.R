# ---- Logistic, count and ordinal models. Whichever package fits it, a `fit` is a list: `family`, `loglik`, `aic`, and the
# coefficients `b`, then `zero` (structural zeros) and `sd` (random intercepts), with the covariance `V` of all three.

as_fit <- function(family, object, b, V, ...) list(family = family, b = b[!is.na(b)], V = as.matrix(V), loglik = c(logLik(object)), aic = AIC(object), ...)
covariance_of <- function(object, m, cluster) with_clusters(vcov(object, complete = FALSE), cluster, sandwich::vcovCL(object, m[[cluster]], type = "HC0"))

# The sandwich gives an infinite coefficient a small error, so the huge one that marks it is put back.
with_clusters <- function(V, cluster, robust) {
  if (is.null(cluster)) return(V)
  infinite <- diag(V) > 1e6
  diag(robust)[infinite] <- diag(V)[infinite]
  robust
}

has_random <- function(f) "|" %in% all.names(f)
precise <- glm.control(epsilon = 1e-12, maxit = 100)

# lme4's Hessian is over the variance parameters and then the coefficients.
fit_glmer <- function(family, link, f, m, points) {
  object <- glmer(f, m, link, nAGQ = points, control = glmerControl("bobyqa", tolPwrss = 1e-12, optCtrl = list(rhoend = 1e-9)))
  sd <- getME(object, "theta")
  order <- c(length(sd) + seq_along(fixef(object)), seq_along(sd))
  fit <- as_fit(family, object, fixef(object), MASS::ginv(object@optinfo$derivs$Hessian / 2)[order, order], sd = sd, variances = VarCorr(object))
  # With quadrature, lme4 leaves the constants out of a Poisson likelihood.
  if (points > 1 && family == "poisson") fit[c("loglik", "aic")] <- NA
  fit
}

fit_laplace <- function(family, link, f, m, zero = NULL) {
  object <- glmmTMB(f, m, link, ziformula = if (is.null(zero)) ~ 0 else zero,
                    control = glmmTMBControl(optCtrl = list(iter.max = 1000, eval.max = 1000, rel.tol = 1e-13, sing.tol = 1e-20), rank_check = "adjust"))
  kind <- names(object$fit$par)
  used <- c(which(kind == "beta"), which(kind == "betazi"), which(kind == "theta"))
  # glmmTMB works with the logarithm of each standard deviation, which can only approach zero.
  scale <- ifelse(kind == "theta", exp(object$fit$par), 1)[used]
  found <- as_fit(family, object, fixef(object)$cond, object$sdr$cov.fixed[used, used] * outer(scale, scale), zero = fixef(object)$zi,
                  sd = scale[kind[used] == "theta"], variances = lapply(VarCorr(object)$cond, function(v) v * (v > 1e-6)), theta = if (endsWith(family, "negative_binomial")) sigma(object))
  replace(found, c("loglik", "aic"), list(-object$fit$objective, 2 * (object$fit$objective + length(kind))))
}

# pscl gives no scores for theta, so those of its negative binomial model are taken numerically.
inflated_sandwich <- function(object, clusters) {
  x <- model.matrix(object, "count")
  z <- model.matrix(object, "zero")
  kept <- seq_len(ncol(x) + ncol(z))
  rows <- function(p) {
    mu <- exp(drop(x %*% p[seq_len(ncol(x))]) + if (is.null(object$offset$count)) 0 else object$offset$count)
    structural <- plogis(drop(z %*% p[ncol(x) + seq_len(ncol(z))]))
    log(structural * (object$y == 0) + (1 - structural) * dnbinom(object$y, exp(p[-kept]), mu = mu))
  }
  influence <- rowsum(numDeriv::jacobian(rows, object$optim$par), clusters) %*% MASS::ginv(-object$optim$hessian, 1e-14)
  `dimnames<-`(crossprod(influence)[kept, kept] * nrow(influence) / (nrow(influence) - 1), dimnames(vcov(object)))
}

fit_logistic <- function(f, m, points, cluster = NULL) {
  if (has_random(f)) return(if (points > 1) fit_glmer("logistic", binomial, f, m, points) else fit_laplace("logistic", binomial, f, m))
  object <- glm(f, binomial, m, control = precise)
  as_fit("logistic", object, coef(object), covariance_of(object, m, cluster))
}

fit_count <- function(f, m, family, zero, points, cluster = NULL) {
  dispersed <- endsWith(family, "negative_binomial")
  if (!startsWith(family, "zero_inflated")) zero <- NULL
  fit <- if (points > 1) fit_glmer(family, poisson, f, m, points)
  else if (has_random(f)) fit_laplace(family, if (dispersed) nbinom2 else poisson, f, m, zero)
  else if (any(m$.censored)) fit_censored(f, m, family, dispersed, zero)
  else if (!is.null(zero)) {
    f[[3]] <- call("|", f[[3]], zero[[2]])
    fit_with <- function(...) zeroinfl(f, m, dist = if (dispersed) "negbin" else "poisson", control = zeroinfl.control(reltol = 1e-15, ...))
    # The default step of its numerical Hessian is too coarse for a covariate such as age.
    object <- fit_with(ndeps = rep(1e-6, length(fit_with()$optim$par)))
    V <- if (dispersed) with_clusters(vcov(object), cluster, inflated_sandwich(object, m[[cluster]])) else covariance_of(object, m, cluster)
    as_fit(family, object, object$coefficients$count, V, zero = object$coefficients$zero, theta = object$theta)
  } else {
    object <- if (dispersed) MASS::glm.nb(f, m, control = precise) else glm(f, poisson, m, control = precise)
    as_fit(family, object, coef(object), covariance_of(object, m, cluster), theta = object$theta)
  }
  c(fit, list(zero_formula = zero))
}

# Censored counts, by writing the likelihood down and handing it to a general optimiser.
fit_censored <- function(f, m, family, dispersed, zero) {
  plain <- glm(f, poisson, m)
  b <- na.omit(coef(plain))
  x <- model.matrix(plain)[, names(b), drop = FALSE]
  z <- model.matrix(if (is.null(zero)) ~ 0 else zero, m)
  kind <- rep(c("b", "zero", "shape"), c(ncol(x), ncol(z), dispersed))
  y <- plain$y
  loss <- function(p) {
    mu <- exp(drop(x %*% p[kind == "b"]) + if (is.null(plain$offset)) 0 else plain$offset)
    size <- if (dispersed) exp(p[kind == "shape"]) else Inf
    chance <- ifelse(m$.censored, pnbinom(y - 1, size, mu = mu, lower.tail = FALSE), dnbinom(y, size, mu = mu))
    structural <- if (ncol(z)) plogis(drop(z %*% p[kind == "zero"])) else 0
    -sum(log((1 - structural) * chance + structural * (y == 0)))
  }
  scale <- 1 / c(sqrt(colMeans(cbind(x, z)^2)), if (dispersed) 1)
  control <- list(parscale = scale, reltol = 1e-15, maxit = 2000, ndeps = rep(1e-4, length(kind)))
  top <- optim(c(b, rep(0, length(kind) - length(b))), loss, method = "BFGS", control = control)
  V <- MASS::ginv(optimHess(top$par / scale, function(p) loss(p * scale)), 1e-12) * outer(scale, scale)
  list(family = family, b = top$par[kind == "b"], zero = setNames(top$par[kind == "zero"], colnames(z)), V = V[kind != "shape", kind != "shape", drop = FALSE],
       theta = if (dispersed) exp(top$par[[length(kind)]]), loglik = -top$value, aic = 2 * (top$value + length(kind)))
}

lowest_aic <- function(families, fit_family) {
  if (length(families) == 1) return(fit_family(families))
  fits <- lapply(families, function(family) tryCatch(fit_family(family), error = function(error) {
    message("  left out of the choice by AIC: ", family, ": ", conditionMessage(error))
    list(aic = Inf)
  }))
  best <- which.min(vapply(fits, `[[`, 0, "aic"))
  for (i in seq_along(fits)) put("selection", families[i], c(aic = fits[[i]]$aic, chosen = i == best))
  fits[[best]]
}

# A least-squares fit of the fixed terms, used only for its columns: emmeans builds the marginal means from it.
layout_of <- function(fixed, m) {
  m[[all.vars(fixed)[1]]] <- as.numeric(m[[all.vars(fixed)[1]]])
  do.call(lm, list(fixed, m))
}

# The columns and the offset of a fitted formula, for other rows.
columns_for <- function(layout, rows) {
  frame <- suppressWarnings(model.frame(delete.response(terms(layout)), rows, xlev = layout$xlevels))
  x <- model.matrix(delete.response(terms(layout)), frame, contrasts.arg = layout$contrasts)
  list(x = x[, !is.na(coef(layout)), drop = FALSE], offset = if (is.null(model.offset(frame))) 0 else model.offset(frame))
}

with_layout <- function(fit, m, naming, fixed, refit) {
  layout <- layout_of(fixed, m)
  V <- `dimnames<-`(fit$V[seq_along(fit$b), seq_along(fit$b), drop = FALSE], rep(list(names(fit$b)), 2))
  put("fit", "", c(loglik = fit$loglik, aic = fit$aic, theta = if (isTRUE(fit$theta < 1e4)) fit$theta))
  model <- new_model(layout, m, naming, fit$b, V, ratio = TRUE, refit = refit)
  model$aliased <- anyNA(coef(layout))
  model
}

generalised_model <- function(fit, m, naming, fixed, fit_to) {
  model <- with_layout(fit, m, naming, fixed, function(rows) generalised_model(fit_to(rows), rows, naming, fixed, fit_to))
  put_variances(model, fit$variances)
  for (i in seq_along(fit$zero)) {
    se <- sqrt(fit$V[length(fit$b) + i, length(fit$b) + i])
    if (holds(se < 30)) put("inflation", plan_term(model, names(fit$zero)[i])[["name"]], wald(fit$zero[i], se, ratio = TRUE))
  }
  if (all(unlist(lapply(fit$variances, rownames)) == "(Intercept)")) model$standardised <- function(...) put_standardised(model, fit, ...)
  model
}

# Predictions averaged over the rows and the random intercepts; the delta method with numerical derivatives.
put_standardised <- function(model, fit, term, cells, weights, where) {
  binary <- fit$family == "logistic"
  noun <- if (binary) "risk" else "rate"
  of <- head(names(cells), ncol(cells) - length(where))
  rows <- model$m
  for (name in setdiff(names(cells), of)) if (is.factor(rows[[name]])) rows <- rows[as.character(rows[[name]]) == cells[1, name], ]
  if (!nrow(rows) || !nrow(weights)) return()
  parameters <- c(fit$b, fit$zero, fit$sd)
  kind <- rep(c("b", "zero", "sd"), lengths(list(fit$b, fit$zero, fit$sd)))
  nodes <- if (length(fit$sd)) seq(-7, 7, 0.1) else 0
  zero_layout <- if (length(fit$zero)) layout_of(update(fit$zero_formula, .person ~ .), model$m)
  steps <- 1e-4 * pmin(sqrt(abs(diag(fit$V))), 1) + 1e-9
  found <- t(vapply(seq_len(nrow(cells)), function(i) {
    for (name in names(cells)) rows[[name]][] <- if (is.factor(rows[[name]])) as.character(cells[i, name]) else cells[i, name]
    own <- columns_for(model$fit, rows)
    z <- if (length(fit$zero)) columns_for(zero_layout, rows)$x
    average <- function(p) {
      eta <- drop(own$x %*% p[kind == "b"])
      variance <- sum(p[kind == "sd"]^2)
      if (binary) weighted.mean(vapply(nodes, function(u) mean(plogis(eta + own$offset + sqrt(variance) * u)), 0), dnorm(nodes))
      else mean(exp(eta + variance / 2) * if (is.null(z)) 1 else plogis(-drop(z %*% p[kind == "zero"])))
    }
    c(average(parameters), apply(diag(steps, length(steps)), 1, function(step) average(parameters + step) - average(parameters - step)) / (2 * steps))
  }, numeric(1 + length(parameters))))
  se <- function(gradient) sqrt(drop(gradient %*% fit$V %*% gradient))
  value <- found[, 1]
  slopes <- found[, -1, drop = FALSE]
  for (i in which(value > 1e-6 & (!binary | value < 1 - 1e-6)))
    put(noun, term, c(estimate = value[i], se = se(slopes[i, ])), do.call(paste, c(unname(cells[i, of, drop = FALSE]), sep = ", ")), where)
  for (name in rownames(weights)) {
    w <- weights[name, ]
    put(paste0(noun, "_difference"), term, head(wald(sum(w * value), se(drop(w %*% slopes))), -1), name, where)
    put(paste0(noun, "_ratio"), term, wald(sum(w * log(value)), se(drop((w / value) %*% slopes)))[1:2], name, where)
  }
}

put_roc <- function(model, name, validation = NULL) {
  if (isTRUE(state$pooling)) return()
  response <- all.vars(formula(model$fit))[1]
  samples <- list(training = model$m)
  if (!is.null(validation)) {
    for (column in names(model$fit$xlevels)) validation[[column]] <- factor(as_factor(validation[[column]]), model$fit$xlevels[[column]])
    samples$validation <- validation[complete.cases(validation[all.vars(formula(model$fit))]), ]
  }
  for (sample in names(samples)) {
    y <- samples[[sample]][[response]]
    event <- if (is.factor(y)) y == levels(model$m[[response]])[2] else y == 1
    risk <- round(with(columns_for(model$fit, samples[[sample]]), plogis(drop(x %*% model$b) + offset)), 12)
    curve <- roc(event, risk, direction = "<", quiet = TRUE)
    if (sample == "training") cutoff <- coords(curve, "best")$threshold[1]
    area <- as.vector(ci.auc(curve, conf.level = state$confidence))
    put("roc", name, c(auc = area[2], lower = area[1], upper = area[3], cutoff = cutoff, sensitivity = mean(risk[event] >= cutoff),
                       specificity = mean(risk[!event] < cutoff), ppv = mean(event[risk >= cutoff]), npv = mean(!event[risk < cutoff])), at = list(sample = sample))
  }
}

fit_clm <- function(f, m, ...) do.call(clm, list(f, data = m, control = list(gradTol = 1e-9, convergence = "silent"), ...))

# The covariance is over the coefficients and then the thresholds.
fit_ordinal <- function(f, m, cluster = NULL) {
  object <- fit_clm(f, m)
  cuts <- length(object$alpha)
  V <- solve(object$Hessian, tol = 0)
  V <- with_clusters(V, cluster, V %*% sandwich::meatCL(object, m[[cluster]], type = "HC0") %*% V * nrow(m))
  order <- c(seq(cuts + 1, nrow(V)), seq_len(cuts))
  as_fit("ordinal", object, object$beta, V[order, order], cuts = object$alpha)
}

ordinal_model <- function(fit, m, naming, f, fit_to) {
  model <- with_layout(fit, m, naming, f, function(rows) ordinal_model(fit_to(rows), rows, naming, f, fit_to))
  model$columns <- 1 + seq_along(fit$b)
  model$ordinal <- fit
  model
}

# Each level's probability in each cell of emmeans' reference grid, averaged over the cells.
put_probabilities <- function(model, name, by, at) {
  fit <- model$ordinal
  for (column in setdiff(by, names(at))) if (!is.factor(model$m[[column]])) at[[column]] <- as.character(sort(unique(model$m[[column]])))
  values <- Map(setting_values, model$m[names(at)], at)
  grid <- suppressMessages(ref_grid(model$fit, data = model$m, at = values, cov.keep = character(), nesting = NULL, rg.limit = 1e7))
  held <- union(by, names(at))
  levels <- levels(model$m[[all.vars(formula(model$fit))[1]]])
  for (cells in if (length(held)) split(seq_len(nrow(grid@grid)), grid@grid[held], drop = TRUE) else list(seq_len(nrow(grid@grid)))) {
    if (!all(estimability::is.estble(grid@linfct[cells, , drop = FALSE], grid@nbasis))) next
    where <- lapply(held, function(column) if (column %in% names(at)) at[[column]][match(grid@grid[cells[1], column], values[[column]])] else grid@grid[cells[1], column])
    names(where) <- vapply(held, plan_name, "", model = model)
    x <- grid@linfct[cells, !is.na(grid@bhat), drop = FALSE][, -1, drop = FALSE]
    edges <- outer(-drop(x %*% fit$b), fit$cuts, "+")
    chance <- diff(c(0, colMeans(plogis(edges)), 1))
    slopes <- diff(rbind(0, cbind(-crossprod(dlogis(edges), x) / nrow(x), diag(colMeans(dlogis(edges)), length(fit$cuts))), 0))
    for (k in which(chance > 1e-6 & chance < 1 - 1e-6))
      put("probability", name, c(estimate = chance[[k]], se = sqrt(drop(slopes[k, ] %*% fit$V %*% slopes[k, ]))), levels[k], where)
  }
}

put_odds_checks <- function(model, f, terms) {
  if (isTRUE(state$pooling) || length(model$ordinal$cuts) < 2) return()
  plain <- fit_clm(f, model$m)
  for (term in names(terms)) for (kind in c("nominal", "scale")) {
    if (!all(all.vars(str2lang(terms[[term]])) %in% all.vars(f))) next
    wider <- tryCatch(do.call(fit_clm, c(list(f, model$m), setNames(list(reformulate(terms[[term]])), kind))), error = function(error) NULL)
    if (!is.null(wider) && all(wider$convergence$code >= 0) && wider$edf > plain$edf)
      put("check", term, chi2_test(2 * (wider$logLik - plain$logLik), wider$edf - plain$edf), kind)
  }
}
