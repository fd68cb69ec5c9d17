# ---- Mediation

# A response's model on the columns `x`: its coefficients `b`, and for counts `theta` and the chance of a structural `zero`.
fit_response <- function(family, x, y) {
  if (family == "gaussian") return(list(family = family, b = lm.fit(x, y)$coefficients))
  fit <- suppressWarnings(switch(family,
    logistic = glm(y ~ 0 + x, binomial), poisson = glm(y ~ 0 + x, poisson), negative_binomial = MASS::glm.nb(y ~ 0 + x),
    pscl::zeroinfl(y ~ 0 + x | 1, dist = if (family == "zero_inflated_poisson") "poisson" else "negbin", reltol = 1e-14)))
  list(family = family, b = head(coef(fit), ncol(x)), aic = AIC(fit), theta = if (is.null(fit$theta)) Inf else fit$theta,
       zero = if (inherits(fit, "zeroinfl")) plogis(tail(coef(fit), 1)) else 0)
}

response_mean <- function(fit, linear) switch(fit$family, gaussian = linear, logistic = plogis(linear), (1 - fit$zero) * exp(linear))

# Each row's mean outcome, summed over the values that its mediators can take. A `law` is a fit with its `linear` predictor and `slope`.
mean_outcome <- function(outcome, linear, laws) {
  if (!length(laws)) return(response_mean(outcome, linear))
  law <- laws[[1]]
  given <- function(value) mean_outcome(outcome, linear + law$slope * value, laws[-1])
  if (law$family == "gaussian" || outcome$family == "gaussian") return(given(response_mean(law, law$linear)))
  if (law$family == "logistic") return(plogis(law$linear) * given(1) + plogis(-law$linear) * given(0))
  total <- law$zero * given(0)
  for (count in 0:100000) {
    part <- (1 - law$zero) * dnbinom(count, law$theta, mu = exp(law$linear)) * given(count)
    total <- total + part
    if (!isTRUE(count <= exp(max(law$linear)) || any(part > 1e-10 * total))) break
  }
  total
}

# `responses` names the mediators and then the outcome, each with its families; `plan_names` has the plan's name for each column.
mediate <- function(m, exposure, responses, covariates, plan_names, draws, bca, moderator = NULL, moderates = NULL, at = NULL,
                    between = NULL, pairwise = FALSE, serial = FALSE, cluster = NULL) {
  k <- length(responses) - 1
  mediators <- names(responses)[1:k]
  m[names(responses)] <- lapply(m[names(responses)], function(x) as.numeric(x) - is.factor(x))
  for (name in c(exposure, moderator)) m[[name]] <- as_factor(m[[name]])
  x <- m[[exposure]]
  exposures <- if (is.factor(x)) levels(x) else if (is.null(between)) mean(x) + 0:1 else between
  pairs <- if (pairwise) combn(length(exposures), 2) else rbind(1, seq_along(exposures)[-1])
  if (is.null(at)) at <- if (is.null(moderator)) "" else levels(m[[moderator]])
  settings <- if (is.null(moderator)) NA else setting_values(m[[moderator]], at)

  # For each response: its columns as observed, and at each moderator value with the exposure or one mediator moved.
  equations <- lapply(seq_along(responses), function(j) {
    earlier <- if (serial || j > k) head(mediators, j - 1)
    moderated <- c(if ((if (j > k) "direct" else "a") %in% moderates) exposure, if ("b" %in% moderates) earlier)
    frame <- model.frame(reformulate(c(labels(terms(covariates)), exposure, earlier, sprintf("%s * %s", moderated, moderator))), m)
    full <- model.matrix(terms(frame), frame)
    kept <- with(qr(full), pivot[seq_len(rank)])
    columns_at <- function(setting, level, raised = NULL) {
      rows <- m
      rows[[exposure]][] <- level
      for (name in mediators) rows[[name]] <- as.numeric(identical(name, raised))
      if (!is.null(moderator)) rows[[moderator]][] <- setting
      model.matrix(terms(frame), rows)[, kept, drop = FALSE]
    }
    equation <- list(x = full[, kept, drop = FALSE], y = m[[names(responses)[j]]])
    equation$at <- lapply(settings, function(setting) lapply(exposures, columns_at, setting = setting))
    equation$slopes <- lapply(settings, function(setting) t(vapply(mediators, function(name)
      columns_at(setting, exposures[1], name)[1, ] - columns_at(setting, exposures[1])[1, ], numeric(length(kept)))))
    aic <- vapply(responses[[j]], function(family) tryCatch(c(fit_response(family, equation$x, equation$y)$aic, 0)[1], error = function(error) NA), 0)
    c(equation, family = responses[[j]][which.min(aic)])
  })
  linear <- all(vapply(equations, `[[`, "", "family") == "gaussian")
  routes <- unlist(lapply(if (serial) 1:k else 1, function(size) combn(k, size, simplify = FALSE)), FALSE)

  effects <- function(fits, rows, w, low, high) {
    slopes <- Map(function(e, fit) drop(e$slopes[[w]] %*% fit$b), equations, fits)
    if (linear) {
      first <- unlist(Map(function(e, fit) sum((e$at[[w]][[high]][1, ] - e$at[[w]][[low]][1, ]) * fit$b), equations, fits))
      parts <- vapply(routes, function(route) first[route[1]] * prod(mapply(function(i, j) slopes[[j]][i], route, c(route[-1], k + 1))), 0)
      return(c(first[k + 1], sum(parts), first[k + 1] + sum(parts), if (length(parts) > 1) parts))
    }
    line <- function(j, level) drop(equations[[j]]$at[[w]][[level]][rows, ] %*% fits[[j]]$b)
    # A gaussian mediator keeps each row's own residual.
    own <- function(j) if (fits[[j]]$family == "gaussian") with(equations[[j]], y[rows] - drop(x[rows, ] %*% fits[[j]]$b)) else 0
    average <- function(exposed, mediated) mean(mean_outcome(fits[[k + 1]], line(k + 1, exposed),
      Map(function(j, level) c(fits[[j]], list(linear = line(j, level) + own(j), slope = slopes[[k + 1]][j])), 1:k, mediated)))
    neither <- average(low, low); crossed <- average(high, low); both <- average(high, high)
    c(crossed - neither, both - crossed, both - neither, if (k > 1) vapply(1:k, function(j) both - average(high, replace(rep(high, k), j, low)), 0))
  }
  terms <- c("direct", "indirect", "total", if (length(routes) > 1) rep("indirect", length(routes)))
  grid <- expand.grid(effect = seq_along(terms), pair = seq_len(ncol(pairs)), w = seq_along(settings))
  units <- split(seq_len(nrow(m)), if (is.null(cluster)) m$.person else m[[cluster]], drop = TRUE)
  statistic <- function(all, chosen) tryCatch({
    rows <- unlist(units[all[chosen]], use.names = FALSE)
    fits <- lapply(equations, function(e) {
      fit <- fit_response(e$family, e$x[rows, , drop = FALSE], e$y[rows])
      # A covariate's level may be absent from a resample; a group that is compared may not.
      on_path <- colSums(abs(do.call(rbind, c(e$slopes, lapply(unlist(e$at, FALSE), function(x) x[1, ] - e$at[[1]][[1]][1, ]))))) > 0
      fit$b[is.na(fit$b) & !on_path] <- 0
      fit
    })
    with(grid[grid$effect == 1, ], c(mapply(function(pair, w) effects(fits, rows, w, pairs[1, pair], pairs[2, pair]), pair, w)))
  }, error = function(error) rep(NA, nrow(grid)))
  drawn <- boot(seq_along(units), statistic, at_most(draws, "DRAWS"))
  if (anyNA(drawn$t0)) stop("the effects cannot be estimated")
  put("bootstrap", "", c(draws = sum(complete.cases(drawn$t)), units = length(units)))
  left_out <- if (bca) t(vapply(seq_along(units), function(i) statistic(seq_along(units), -i), drawn$t0))

  put_effect <- function(term, weights, level, where) {
    t <- drop(drawn$t %*% weights)
    t0 <- sum(drawn$t0 * weights)
    influence <- if (bca) with(list(own = na.omit(drop(left_out %*% weights))), mean(own) - own)
    limits <- suppressWarnings(boot.ci(drawn, state$confidence, if (bca) "bca" else "perc", t0 = t0, t = t, L = influence))
    put("effect", term, c(estimate = t0, se = sd(t, na.rm = TRUE), if (length(limits)) setNames(tail(c(limits[[4]]), 2), c("lower", "upper"))), level, where)
  }
  for (i in seq_len(nrow(grid))) with(grid[i, ], {
    level <- if (is.factor(x) || !is.null(between)) paste(exposures[pairs[2, pair]], "vs", exposures[pairs[1, pair]]) else ""
    where <- function(setting) c(if (effect > 3) list(mediator = paste(plan_names[mediators[routes[[effect - 3]]]], collapse = " > ")),
                                 if (!is.null(moderator)) setNames(list(setting), plan_names[[moderator]]))
    unit <- function(w) as.numeric(grid$effect == effect & grid$pair == pair & grid$w == w)
    put_effect(terms[effect], unit(w), level, where(at[w]))
    if (w > 1 && terms[effect] != "total") put_effect(paste0(terms[effect], "_difference"), unit(w) - unit(1), level, where(paste(at[w], "vs", at[1])))
  })
}
