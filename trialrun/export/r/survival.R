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
