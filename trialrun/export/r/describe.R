# ---- Descriptive statistics

# Call `f(rows, at)` for each combination of the levels of `by` (and for the total), at each visit that has rows.
for_groups <- function(size, by, visit, keep, f, total = TRUE) {
  by <- lapply(by, as_factor)
  keep <- rep_len(keep, size)
  grid <- expand.grid(lapply(by, levels), stringsAsFactors = FALSE)
  settings <- c(lapply(seq_len(nrow(grid)), function(i) as.list(grid[i, , drop = FALSE])), if (total || !length(by)) list(list()))
  for (v in if (is.null(visit)) NA else unique(as.character(visit[keep]))) for (at in settings) {
    rows <- keep & (is.na(v) | if (is.null(visit)) TRUE else visit %in% v)
    for (name in names(at)) rows <- rows & by[[name]] %in% at[[name]]
    f(rows, c(at, if (!is.na(v)) list(visit = v)))
  }
}

put_summary <- function(name, x, by = list(), visit = NULL, keep = TRUE, of_group = FALSE) {
  x <- as_factor(if (inherits(x, "Surv")) ifelse(is.na(x), NA, x[, "time"]) else x)
  for_groups(length(x), by, visit, keep, function(rows, at) {
    seen <- x[rows & !is.na(x)]
    put("summary", name, c(n = length(seen), missing = sum(rows) - length(seen)), at = at)
    for (level in levels(x)) put("summary", name, c(n = sum(seen == level), percent = 100 * sum(seen == level) / if (of_group) sum(rows) else length(seen)), level, at)
    if (!is.factor(x)) put("summary", name, c(mean = mean(seen), sd = sd(seen), setNames(plan_quantile(seen, 0:4 / 4), c("min", "q1", "median", "q3", "max"))), at = at)
  })
}

put_missing <- function(name, x, by = list(), visit = NULL, keep = TRUE, total = TRUE)
  for_groups(length(x), by, visit, keep, total = total, function(rows, at)
    if (any(rows)) put("missing", name, c(n = sum(rows), missing = sum(is.na(x)[rows]), percent = 100 * mean(is.na(x)[rows])), at = at))

put_listing <- function(name, x, ids, keep, visit = NULL, numbered = FALSE) {
  rows <- which(rep_len(keep, length(x)))
  rank <- ave(rows, paste(ids[rows], visit[rows]), FUN = seq_along)
  numbered <- numbered && (is.null(visit) || any(rank > 1))
  for (k in seq_along(rows))
    put("listing", name, c(value = as.numeric(x[rows[k]])), as.character(ids[rows[k]]), c(if (!is.null(visit)) list(visit = visit[rows[k]]), if (numbered) list(row = rank[k])))
}

put_flow <- function(allocated, arm = NULL, outcome = NULL, rows = NULL) {
  put("flow", "randomised", c(n = sum(allocated)))
  by <- if (is.null(arm)) list() else setNames(list(arm), arm_name)
  if (length(by)) for_groups(length(arm), by, NULL, allocated, total = FALSE, function(who, at) put("flow", "allocated", c(n = sum(who)), at = at))
  if (!is.null(rows[["visit"]]))
    for_groups(nrow(rows), lapply(by, `[`, rows$.person), rows$visit, allocated[rows$.person] & !is.na(outcome), total = FALSE,
               function(who, at) put("flow", "assessed", c(n = sum(who)), at = at))
}

put_correlation <- function(a, b, x, y, kind, by = list())
  for_groups(length(x), by, NULL, !is.na(x) & !is.na(y), total = FALSE, function(rows, at) {
    n <- sum(rows)
    if (n < 4 || sd(as.numeric(x[rows])) == 0 || sd(as.numeric(y[rows])) == 0) return()
    # Rounding errors in computed values must not break ties.
    test <- cor.test(signif(as.numeric(x[rows]), 13), signif(as.numeric(y[rows]), 13), method = kind, exact = FALSE, conf.level = state$confidence)
    r <- unname(test$estimate)
    limits <- if (kind == "pearson") test$conf.int else tanh(atanh(r) + c(-1, 1) * qnorm((1 + state$confidence) / 2) * sqrt((1 + r^2 / 2) / (n - 3)))
    put("correlation", a, c(n = n, estimate = r, lower = limits[1], upper = limits[2], p = test$p.value), b, at)
  })

# `by` gives the columns of the cluster and the period, under their names in the plan.
put_wedge <- function(m, by, exposed) {
  m <- m[complete.cases(m), ]
  for (depth in 0:2) for (own in if (depth) split(m, m[by[1:depth]], drop = TRUE) else list(m))
    put("wedge", "", c(n = nrow(own), participants = length(unique(own$.person)), exposed = sum(own[[exposed]]), control = sum(!own[[exposed]])),
        at = lapply(by[seq_len(depth)], function(column) as.character(own[[column]][1])))
}
