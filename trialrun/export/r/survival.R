# ---- Time to event

entering <- function(outcome, entry) suppressWarnings(Surv(entry, outcome[, "time"], outcome[, "status"]))

# Split each row at `when`: before it the variable `name` is at its first level.
split_at <- function(m, response, name, when) {
  y <- m[[response]]
  start <- if (ncol(y) == 3) y[, 1] else rep(-1e-9, nrow(m))
  stop <- y[, ncol(y) - 1]
  when[as.integer(m[[name]]) == 1] <- Inf
  before <- m
  before[[name]][] <- levels(m[[name]])[1]
  both <- rbind(before, m)
  from <- c(start, pmax(start, when))
  to <- c(pmin(stop, when), stop)
  event <- c(y[, ncol(y)] * (stop <= when), y[, ncol(y)])
  used <- holds(to > from)
  both <- both[used, ]
  both[[response]] <- Surv(from[used], to[used], event[used])
  both[] <- lapply(both, coded)
  # From here on a row is a stretch of follow-up.
  state$rows <- Filter(function(rows) rows[1, 1] != state$id || rows[1, 2] != "analysed", state$rows)
  put("analysed", "", c(n = nrow(both)))
  both
}

cox_model <- function(fit, m, naming, fit_to) {
  put("fit", "", c(events = fit$nevent, loglik = fit$loglik[2]))
  model <- new_model(fit, m, naming, coef(fit), vcov(fit), ratio = TRUE, refit = function(rows) cox_model(fit_to(rows), rows, naming, fit_to))
  model$not_fixed <- all.vars(parse(text = grep("^strata", attr(terms(fit), "term.labels"), value = TRUE)))
  model
}

put_proportional_hazards <- function(model) {
  if (isTRUE(state$pooling) || any(diag(model$V) > 900)) return()
  table <- cox.zph(model$fit)$table
  for (term in rownames(table))
    put("check", if (term == "GLOBAL") "global" else plan_term(model, term)[["term"]], setNames(table[term, ], c("chi2", "df", "p")), "proportional_hazards")
}

put_adjusted_curves <- function(model, name, of) {
  y <- model$fit$y
  times <- sort(unique(y[y[, ncol(y)] == 1, ncol(y) - 1]))
  cells <- expand.grid(lapply(model$m[of], levels), stringsAsFactors = FALSE)
  for (i in seq_len(nrow(cells))) {
    rows <- droplevels(model$m)
    for (column in of) rows[[column]][] <- cells[i, column]
    curves <- matrix(summary(survfit(model$fit, newdata = rows, se.fit = FALSE), times = times, extend = TRUE)$surv, length(times))
    at <- setNames(as.list(cells[i, , drop = FALSE]), vapply(of, plan_name, "", model = model))
    for (k in seq_along(times)) put("adjusted_survival", name, c(estimate = mean(curves[k, ])), at = c(at, time = format(times[k], scientific = FALSE)))
  }
}

put_curves <- function(name, outcome, by, interval, times = numeric(), strata = NULL) {
  for_groups(nrow(outcome), by, NULL, !is.na(outcome), total = FALSE, function(rows, at) {
    if (!any(rows)) return()
    curve <- survfit(outcome[rows] ~ 1, conf.type = interval, conf.int = state$confidence)
    put("median", name, setNames(unlist(quantile(curve, 0.5)), c("estimate", "lower", "upper")), at = at)
    for (time in times[times <= max(curve$time)]) with(summary(curve, times = time), {
      limits <- if (surv > 0 && surv < 1) c(lower = lower, upper = upper)
      put("survival", name, c(estimate = surv, limits, n = if (ncol(outcome) == 2) n.risk), at = c(at, time = format(time, scientific = FALSE)))
    })
  })
  if (!length(by) || ncol(outcome) == 3) return()
  group <- interaction(by, drop = TRUE)
  test <- if (is.null(strata)) survdiff(outcome ~ group) else { stratum <- strata; rm(strata); survdiff(outcome ~ group + strata(stratum)) }
  put("test", paste(names(by), collapse = ":"), chi2_test(test$chisq, nlevels(group) - 1))
}

# One process of the shared-frailty model: the time at risk in each piece of the baseline hazard, and the covariates.
piecewise <- function(f, m, pieces) {
  frame <- model.frame(f, m)
  time <- frame[[1]][, "time"]
  event <- frame[[1]][, "status"]
  times <- sort(time[event == 1])
  if (is.null(pieces)) pieces <- min(max(length(times) %/% 10, 1), 10)
  edges <- c(0, setdiff(times[ceiling(length(times) * seq_len(pieces - 1) / pieces)], c(0, max(times))), Inf)
  exposure <- pmax(sweep(outer(time, edges[-1], pmin), 2, head(edges, -1)), 0)
  counts <- tabulate(pmax(findInterval(times, edges, left.open = TRUE), 1), ncol(exposure))
  x <- scale(model.matrix(f, frame)[, -1, drop = FALSE])
  if (qr(x)$rank < ncol(x)) stop("some columns of the model are determined by the others")
  list(x = x, event = event, exposure = exposure, counts = counts, start = c(log(counts / colSums(exposure)), numeric(ncol(x))))
}

# Minus the log-likelihood, and its gradient, in both processes' parameters and last the dependence `s`.
frailty_loss <- function(parts, owner) function(point) {
  z <- seq(-8, 8, 0.125)
  s <- tail(point, 1)
  signs <- c(if (s < 0) -1 else 1, 1)
  log_density <- outer(rep(1, length(parts[[1]]$event)), dnorm(z, log = TRUE) + log(0.125))
  hazards <- list()
  for (k in 1:2) {
    part <- parts[[k]]
    own <- point[owner == k]
    eta <- drop(part$x %*% own[-seq_along(part$counts)])
    hazards[[k]] <- sweep(part$exposure, 2, exp(own[seq_along(part$counts)]), "*") * exp(eta)
    log_density <- log_density + outer(part$event, signs[k] * s * z) - outer(rowSums(hazards[[k]]), exp(signs[k] * s * z)) +
      part$event * eta + sum(part$counts * own[seq_along(part$counts)]) / length(eta)
  }
  top <- apply(log_density, 1, max)
  weights <- exp(log_density - top)
  posterior <- weights / rowSums(weights)
  gradient <- slope <- NULL
  for (k in 1:2) {
    expected <- hazards[[k]] * drop(posterior %*% exp(signs[k] * s * z))
    gradient <- c(gradient, parts[[k]]$counts - colSums(expected), crossprod(parts[[k]]$x, parts[[k]]$event - rowSums(expected)))
    slope <- c(slope, signs[k] * sum(parts[[k]]$event * posterior %*% z - rowSums(hazards[[k]]) * posterior %*% (z * exp(signs[k] * s * z))))
  }
  list(value = -sum(top + log(rowSums(weights))), gradient = -c(gradient, sum(slope)))
}

# No package fits this model, so its likelihood is maximised here. `fit`, a Cox model, only lends emmeans its design.
frailty_model <- function(fit, m, naming, dropout, pieces = NULL, dependence = NULL) {
  parts <- lapply(list(formula(fit), dropout), piecewise, m, pieces)
  owner <- c(rep(1:2, lengths(lapply(parts, `[[`, "start"))), 3)
  loss <- frailty_loss(parts, owner)
  at <- function(s) nlminb(c(parts[[1]]$start, parts[[2]]$start), function(p) loss(c(p, s))$value, function(p) head(loss(c(p, s))$gradient, -1),
                           control = list(rel.tol = 1e-14, iter.max = 1000, eval.max = 2000))
  profile <- function(s) at(s)$objective
  s <- dependence
  if (is.null(s)) {
    sides <- lapply(list(c(-3, 0), c(0, 3)), optimize, f = profile, tol = 1e-6)
    s <- sides[[which.min(vapply(sides, `[[`, 0, "objective"))]]$minimum
  }
  best <- at(s)
  free <- owner < 3 | (is.null(dependence) && abs(s) > 0.01 && abs(s) < 2.99)
  V <- solve(optimHess(c(best$par, s), function(p) loss(p)$value, function(p) loss(p)$gradient)[free, free])
  effects <- lapply(1:2, function(k) {
    own <- which(owner == k)[-seq_along(parts[[k]]$counts)]
    sd <- attr(parts[[k]]$x, "scaled:scale")
    list(b = setNames(best$par[own], names(sd)) / sd, V = V[own, own, drop = FALSE] / outer(sd, sd))
  })
  put("fit", "", c(events = sum(parts[[1]]$event), dropouts = sum(parts[[2]]$event), loglik = -best$objective))
  b <- effects[[1]]$b
  model <- new_model(fit, m, naming, b, `dimnames<-`(effects[[1]]$V, list(names(b), names(b))), ratio = TRUE,
                     refit = function(rows) frailty_model(fit, rows, naming, dropout, pieces, dependence))
  c(model, list(dependence = s, dropout = effects[[2]], independence = if (is.null(dependence)) 2 * (profile(0) - best$objective)))
}

put_dependence <- function(model) {
  put("dependence", "", c(estimate = model$dependence))
  if (!is.null(model[["independence"]])) put("check", "dropout", chi2_test(max(model$independence, 0), 1), "independent_censoring")
  with(model$dropout, for (i in seq_along(b)) put("dropout", plan_term(model, names(b)[i])[["name"]], wald(b[i], sqrt(V[i, i]), ratio = TRUE)))
}
