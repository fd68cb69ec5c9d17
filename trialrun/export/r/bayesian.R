# ---- Bayesian mixed models

# One outcome: its rows, columns and normal priors. An infinite SD is a flat prior.
bayesian_part <- function(model, member, at, groups, priors, judged, sign, contrasts = NULL) {
  x <- model.matrix(model$fit)
  labels <- vapply(colnames(x), function(name) plan_term(model, name), c(name = "", term = ""))
  mean <- numeric(ncol(x))
  sd <- rep(Inf, ncol(x))
  for (prior in priors) {
    chosen <- if (!is.null(prior$name)) labels["name", ] == prior$name
              else if (!is.null(prior$term)) labels["term", ] == prior$term else labels["term", ] != "intercept"
    mean[chosen] <- prior$mean
    sd[chosen] <- prior$sd
  }
  kept <- !is.na(coef(model$fit))
  list(model = model, member = member, at = at, groups = groups, rows = rownames(model$m), x = x[, kept, drop = FALSE],
       y = model.response(model.frame(model$fit)), offset = model$fit$offset, names = labels["name", kept], mean = mean[kept], sd = sd[kept],
       judged = which(labels["term", kept] == judged), sign = sign, contrasts = contrasts)
}

# A row may lack some outcomes. Normal ones are then unknowns of the model; a logit leaves the row out of that outcome.
run_stan <- function(parts, logit, sd_scale) {
  if (!nzchar(system.file("include", package = "BH"))) rstan::rstan_options(boost_lib = "/usr/include")
  rows <- unique(unlist(lapply(parts, `[[`, "rows")))
  put("analysed", "", c(n = length(rows)))
  data <- data.frame(row.names = rows)
  groups <- sprintf("g%d", seq_along(parts[[1]]$groups))
  for (group in groups) data[[group]] <- ""
  several <- length(parts) > 1
  formulas <- priors <- list()
  for (k in seq_along(parts)) {
    part <- parts[[k]]
    own <- match(part$rows, rows)
    placed <- function(values, otherwise = 0) replace(rep(otherwise, length(rows)), own, values)
    y <- paste0("y", k)
    columns <- sprintf("x%dc%d", k, seq_len(ncol(part$x)))
    data[[y]] <- placed(part$y, if (logit) 0 else NA)
    data[[paste0("seen", k)]] <- placed(TRUE, FALSE)
    data[[paste0("offset", k)]] <- placed(if (is.null(part$offset)) 0 else part$offset)
    for (j in seq_along(columns)) data[[columns[j]]] <- placed(part$x[, j])
    for (g in seq_along(groups)) data[own, groups[g]] <- part$groups[[g]]
    left <- paste0(y, if (length(own) < length(rows)) if (logit) sprintf(" | subset(seen%d)", k) else " | mi()")
    right <- c("0", columns, if (!is.null(part$offset)) sprintf("offset(offset%d)", k), sprintf("(1 | %s | %s)", toupper(groups), groups))
    formulas[[k]] <- brms::bf(as.formula(paste(left, "~", paste(right, collapse = " + "))), decomp = if (all(is.infinite(part$sd))) "QR",
                              family = if (logit) brms::bernoulli() else gaussian())
    prior <- function(text, ...) list(brms::set_prior(text, resp = if (several) y else "", ...))
    for (j in which(is.finite(part$sd))) priors <- c(priors, prior(sprintf("normal(%.15g, %.15g)", part$mean[j], part$sd[j]), coef = columns[j]))
    half_t <- sprintf("student_t(3, 0, %.15g)", if (!is.null(sd_scale)) sd_scale else if (logit) 2.5 else sd(part$y))
    for (class in c(if (length(groups)) "sd", if (!logit) "sigma")) priors <- c(priors, prior(half_t, class = class))
  }
  formula <- if (several) Reduce(`+`, formulas) + brms::set_rescor(!logit) else formulas[[1]]
  fit <- brms::brm(formula, data, prior = if (length(priors)) do.call(c, priors), chains = 2, cores = 2, warmup = 500,
                   iter = 500 + at_most(1000, "DRAWS"), control = list(adapt_delta = 0.9), seed = plan_seed, refresh = 0)
  as.array(fit)
}

# `x` is draws by chains. Chains that disagree fail the analysis, as they do in trialrun.
posterior_summary <- function(x, ratio = FALSE) {
  if (!holds(posterior::rhat(x) < 1.1)) stop("Stan's chains have not converged")
  limits <- unname(quantile(x, (1 + c(-1, 1) * state$confidence) / 2))
  c(estimate = mean(x), se = sd(x), lower = limits[1], upper = limits[2], ess = posterior::ess_bulk(x),
    if (ratio) c(ratio = exp(mean(x)), ratio_lower = exp(limits[1]), ratio_upper = exp(limits[2])))
}

# Writes coefficients, variances, correlations and contrasts, and returns each outcome's draws of its coefficients.
fit_bayesian <- function(parts, logit, sd_scale = NULL) {
  draws <- run_stan(parts, logit, sd_scale)
  suffix <- if (length(parts) > 1) paste0("_y", seq_along(parts)) else ""
  groups <- names(parts[[1]]$groups)
  put_variance <- function(term, sd, at) {
    found <- posterior_summary(sd^2)
    put("variance", term, c(variance = found[["estimate"]], found["ess"]), at = at)
  }
  lapply(seq_along(parts), function(k) {
    part <- parts[[k]]
    b <- draws[, , sprintf("b%s_x%dc%d", suffix[k], k, seq_along(part$names)), drop = FALSE]
    for (j in seq_along(part$names))
      put("coefficient", part$names[j], c(posterior_summary(b[, , j], logit), prob_positive = mean(b[, , j] > 0)), at = part$at)
    for (g in seq_along(groups)) put_variance(groups[g], draws[, , sprintf("sd_g%d_%s_Intercept", g, suffix[k])], part$at)
    if (!logit) put_variance("residual", draws[, , paste0("sigma", suffix[k])], part$at)
    for (l in seq_len(k - 1)) {
      pair <- paste(parts[[l]]$member, part$member, sep = ", ")
      put_correlation <- function(term, name) put("correlation", term, posterior_summary(draws[, , name])[c("estimate", "ess")], pair)
      for (g in seq_along(groups)) put_correlation(groups[g], sprintf("cor_g%d__y%d_Intercept__y%d_Intercept", g, l, k))
      if (!logit) put_correlation("residual", sprintf("rescor__y%d__y%d", l, k))
    }
    if (!is.null(part$contrasts)) put_posterior_contrasts(part, b)
    b
  })
}

# A contrast's posterior mean is that contrast of the posterior means.
put_posterior_contrasts <- function(part, b) {
  first <- length(state$rows) + 1
  part$contrasts(modifyList(part$model, list(b = apply(b, 3, mean), errors = FALSE, means = FALSE)))
  if (length(part$at)) for (i in seq(first, length.out = length(state$rows) - first + 1))
    state$rows[[i]][, 5] <- sub("; $", "", paste0(names(part$at), "=", part$at[[1]], "; ", state$rows[[i]][, 5]))
}

put_decision <- function(parts, draws, minimal) for (k in seq_along(parts)) for (j in parts[[k]]$judged) {
  x <- draws[[k]][, , j]
  signs <- if (parts[[k]]$sign == 0) c(-1, 1) else parts[[k]]$sign
  found <- c(probability = max(vapply(signs, function(sign) mean(sign * x > minimal), 0)), ess = posterior::ess_bulk(x) / 2)
  put("decision", parts[[k]]$names[j], found, at = parts[[k]]$at)
}
