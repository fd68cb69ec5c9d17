# ---- Multiple imputation

# The columns of one variable in wide form. Those with a `frame` are imputed and written back to it; the others only predict.
wide <- function(name, x, visits = NULL, only = NULL, due = TRUE, frame = NULL, made_from = NULL) {
  due <- rep_len(due, NROW(x))
  column <- function(rows, visit) list(name = name, visit = visit, rows = rows, x = x[rows], due = due[rows], frame = frame, made_from = made_from)
  if (inherits(x, "Surv")) return(list(
    list(name = name, x = x[, "status"], due = due),
    list(name = name, x = replace(rep(NA, nrow(x)), !is.na(x), with(list(curve = survival::survfit(x ~ 1)), curve$cumhaz[findInterval(x[!is.na(x), "time"], curve$time)])), due = due)))
  if (is.null(visits)) return(list(column(seq_along(x), NULL)))
  Filter(function(one) any(one$due), lapply(if (is.null(only)) levels(visits) else only, function(visit) column(which(visits == visit), visit)))
}

imputation <- function(columns, who, ...) list(columns = columns, who = who, settings = list(...))

is_named <- function(column, texts, visit = NULL)
  any(c(column$name, paste(column$name, column$visit, sep = "."), if (identical(column$visit, visit)) paste0(column$name, ".same")) %in% texts)

# Against perfect prediction, mice adds rows of equal weight to every category. Over many related items that makes rare
# categories commoner and shifts the whole score, so here the same total weight is shared out as the categories were observed.
with_observed_shares <- function(how) {
  augment <- function(y, ry, ...) {
    found <- mice:::augment(y, ry, ...)
    added <- seq_along(found$w) > length(y)
    found$w[added] <- found$w[added] * nlevels(y) * proportions(table(y[ry]))[as.character(found$y[added])]
    found$y <- factor(found$y, levels(y))  # mice has sorted the levels by their names.
    found
  }
  `environment<-`(get(paste0("mice.impute.", how)), list2env(list(augment = augment), parent = asNamespace("mice")))
}

# mice's own methods, except that a number imputed as a category predicts the others as a number, and a failure may fall back.
mice.impute.planned <- function(y, ry, x, wy, type, how, fallback, donors, ...) {
  draw <- function(how) {
    if (any(type == -2)) {
      # With clusters, numbers come from a mixed model, and categories from mice's ordinary models.
      # 2l.lmer pastes the columns' names into a formula, and hands back the starting values if lmer fails.
      colnames(x) <- names(type) <- paste0("x", seq_along(type))
      if (how %in% c("pmm", "norm") && is.numeric(y)) {
        drawn <- mice.impute.2l.lmer(y, ry, x, type, wy)
        return(if (identical(drawn, y[wy])) stop("lmer failed within mice") else drawn)
      }
      x <- x[, type != -2, drop = FALSE]
    }
    if (how %in% c("pmm", "norm")) return(get(paste0("mice.impute.", how))(y, ry, x, wy, donors = donors))
    classes <- factor(y, ordered = how == "polr")
    drawn <- as.character(with_observed_shares(if (nlevels(classes) == 2) "logreg" else how)(classes, ry, x, wy, nnet.MaxNWts = 1e5))
    if (is.factor(y)) drawn else as.numeric(drawn)
  }
  if (is.null(fallback)) draw(how) else tryCatch(draw(how), error = function(error) draw(fallback))
}

# One completed copy of `d`.
impute_once <- function(model, m, iterations, methods = NULL, predictors = NULL, by = NULL, cluster = NULL, donors = 5, fallback = NULL, ordinals = NULL,
                        sequential = FALSE) {
  columns <- eval(model$columns, d)
  who <- eval(model$who, d)
  targets <- which(vapply(columns, function(one) !is.null(one$frame) && any(is.na(one$x) & one$due & who), TRUE))
  uses <- t(vapply(seq_along(columns), function(i) {
    chosen <- Filter(function(text) is_named(columns[[i]], text), names(predictors))
    vapply(seq_along(columns), function(j) {
      own_score <- columns[[i]]$name %in% columns[[j]]$made_from && identical(columns[[i]]$visit, columns[[j]]$visit)
      i != j && !own_score && (!length(chosen) || is_named(columns[[j]], predictors[[chosen[1]]], columns[[i]]$visit))
    }, TRUE)
  }, logical(length(columns)))) * 1
  how <- vapply(columns, function(one) {
    given <- methods[Filter(function(text) is_named(one, text), names(methods))]
    if (length(given)) given[[1]] else if (is.numeric(one$x)) "pmm" else if (one$name %in% ordinals) "polr" else "polyreg"
  }, "")
  recomputed <- any(lengths(lapply(columns, `[[`, "made_from")) > 0)
  completed <- d
  groups <- split(which(who), if (is.null(by)) 1 else eval(by, d)[who], drop = TRUE)
  for (round in seq_len(if (recomputed) iterations else 1)) {
    current <- eval(model$columns, completed)
    for (rows in groups) {
      # Where a value is not imputed and yet absent, a typical one stands in for it as a predictor.
      filled <- function(x) if (is.numeric(x)) replace(x, is.na(x), mean(x, na.rm = TRUE)) else replace(x, is.na(x), names(which.max(table(x))))
      start <- data.frame(lapply(current, function(one) filled(as_factor(one$x[rows]))))
      names(start) <- paste0("v", seq_along(columns))
      frame <- start
      for (i in targets) frame[is.na(columns[[i]]$x[rows]) & columns[[i]]$due[rows], i] <- NA
      frame[vapply(frame, function(x) all(is.na(x)), TRUE)] <- 0
      matrix <- uses
      if (!is.null(cluster)) { frame$cluster <- start$cluster <- as.integer(factor(eval(cluster, d)[rows])); matrix <- rbind(cbind(uses, -2), 0) }
      dimnames(matrix) <- list(names(frame), names(frame))
      blots <- lapply(setNames(seq_along(frame), names(frame)), function(i) list(how = how[i], fallback = fallback, donors = donors))
      chain <- function(matrix, ...) complete(suppressMessages(suppressWarnings(
        mice(frame, 1, ifelse(colSums(is.na(frame)) > 0, "planned", ""), matrix, blots = blots, printFlag = FALSE, remove.collinear = FALSE, ...))))
      if (round == 1) start <- if (sequential) {
        # Each column starts from those with fewer gaps, which are filled before it.
        gaps <- colSums(is.na(frame))
        place <- rank(gaps, ties.method = "first")
        chain(matrix * outer(place, place, ">"), maxit = 1, visitSequence = names(frame)[order(place)])
      }
      drawn <- chain(matrix, maxit = if (recomputed) 1 else iterations, data.init = start)
      for (i in targets) {
        one <- columns[[i]]
        gaps <- is.na(one$x[rows]) & one$due[rows]
        completed[[one$frame]][[one$name]][one$rows[rows][gaps]] <- if (is.logical(one$x)) drawn[gaps, i] == "true" else drawn[gaps, i]
      }
    }
    completed <- derive(completed, imputed = vapply(columns[targets], `[[`, "", "name"))
  }
  completed
}

# Run an analysis on each completed data set, and pool every estimate that has a standard error by Rubin's rules.
pool_over <- function(name, run) {
  model <- state$imputations[[name]]
  if (is.null(model$completed))
    state$imputations[[name]]$completed <- replicate(max(2, at_most(model$settings$m, "IMPUTATIONS")), do.call(impute_once, c(list(model), model$settings), quote = TRUE), FALSE)
  before <- state$rows
  state$pooling <- TRUE
  on.exit(state$pooling <- FALSE)
  state$rows <- list()
  for (completed in state$imputations[[name]]$completed) run(completed)
  rows <- do.call(rbind, state$rows)
  state$rows <- before
  put("fit", "", c(imputations = length(state$imputations[[name]]$completed)))
  for (own in split(seq_len(nrow(rows)), apply(rows[, 2:5], 1, paste, collapse = "\r"))) {
    value <- split(as.numeric(rows[own, 7]), rows[own, 6])
    if (length(value[["se"]]) < 2) next
    pooled <- pool.scalar(value$estimate, value$se^2, n = if (is.null(value[["df"]])) Inf else mean(value$df) + 1)
    found <- c(estimate = pooled$qbar, se = sqrt(pooled$t), fmi = pooled$fmi, mc_error = sqrt(pooled$b / pooled$m))
    found <- found[is.finite(found)]
    state$rows[[length(state$rows) + 1]] <- cbind(rows[rep(own[1], length(found)), 1:5], names(found), sprintf("%.15g", found))
  }
}
