# ---- What regressions share. A `model` is a list: the fit, its rows, coefficients `b` with covariance `V`,
# `df(weights)`, `joint(rows)`, and the arguments that emmeans needs.

# Covariates that have no values or do not vary in the rows that could be analysed.
unusable <- function(m, candidates) {
  m <- m[complete.cases(m[setdiff(names(m), candidates)]), ]
  flat <- function(rows) Filter(function(name) length(unique(na.omit(rows[[name]]))) < 2, candidates)
  first <- flat(m)
  union(first, setdiff(flat(m[complete.cases(m[setdiff(candidates, first)]), ]), first))
}

without <- function(f, name) {
  for (term in attr(terms(f), "term.labels")) if (name %in% all.vars(str2lang(term)) && !grepl("|", term, fixed = TRUE)) f <- update(f, paste(". ~ . -", term))
  f
}

collapse_sparse <- function(m, name, below, into) {
  if (is.null(m[[name]])) return(m)
  sizes <- table(unique(m[complete.cases(m), c(name, ".person")])[[name]])
  for (new in names(into)) if (any(sizes[into[[new]]] %in% seq_len(below - 1))) levels(m[[name]])[levels(m[[name]]) %in% into[[new]]] <- new
  m
}

# Name a factor's columns as results.csv does: arm[B].
coded <- function(x, contrast = contr.treatment) {
  if (!is.factor(x) || nlevels(x) < 2 || nlevels(x) > 500) return(x)
  contrasts(x) <- `colnames<-`(contrast(nlevels(x)), paste0("[", levels(x)[-1], "]"))
  x
}

complete_rows <- function(m, as_is = NULL) {
  m <- droplevels(m[complete.cases(m), , drop = FALSE])
  for (name in setdiff(names(m), as_is)) m[[name]] <- coded(as_factor(m[[name]]))
  put("analysed", "", c(n = nrow(m)))
  m
}

# `renamed` maps R's names to the plan's; `needed` are the factors that emmeans may not average away in advance.
naming <- function(renamed = NULL, interactions = list(), needed = NULL) list(renamed = renamed, interactions = interactions, needed = needed)

plan_name <- function(model, name) if (name %in% names(model$renamed)) model$renamed[[name]] else name

# The plan's name of a coefficient or term, and of the term that it belongs to.
plan_term <- function(model, name) {
  if (name == "(Intercept)") return(c(name = "intercept", term = "intercept"))
  pieces <- strsplit(gsub("::", "\1", name), ":(?![^[(]*[])])", perl = TRUE)[[1]]
  pieces <- gsub("\1", "::", sub("^(splines.*\\))([0-9]+)$", "\\1[\\2]", pieces))
  factors <- sub("\\[.*", "", pieces)
  # A factor that is coded in full has R's own names, without brackets.
  for (i in which(factors == pieces & !factors %in% c(names(model$m), names(model$renamed)))) {
    factors[i] <- c(Filter(function(column) substring(pieces[i], nchar(column) + 1) %in% levels(model$m[[column]]) && startsWith(pieces[i], column), names(model$m)), factors[i])[1]
    if (factors[i] != pieces[i]) pieces[i] <- paste0(factors[i], "[", substring(pieces[i], nchar(factors[i]) + 1), "]")
  }
  levels <- substring(pieces, nchar(factors) + 1)
  factors <- vapply(factors, plan_name, "", model = model)
  typed <- Find(function(term) setequal(term, factors), model$interactions)
  order <- if (is.null(typed)) seq_along(factors) else match(typed, factors)
  c(name = paste0(factors[order], levels[order], collapse = ":"), term = paste(factors[order], collapse = ":"))
}

f_test <- function(f, df1, df2) c(f = f, df1 = df1, df2 = df2, p = pf(f, df1, df2, lower.tail = FALSE))
chi2_test <- function(chi2, df) c(chi2 = chi2, df = df, p = pchisq(chi2, df, lower.tail = FALSE))

wald_test <- function(L, b, V, df = Inf) {
  chi2 <- drop(t(L %*% b) %*% solve(L %*% V %*% t(L), L %*% b))
  if (is.finite(df)) f_test(chi2 / nrow(L), nrow(L), df) else chi2_test(chi2, nrow(L))
}

# `refit(rows)` gives the model of the same kind on other rows; `emmeans` are further arguments to ref_grid.
new_model <- function(fit, m, naming, b, V, df = Inf, joint = NULL, ratio = FALSE, means = !ratio, refit = NULL, emmeans = list()) {
  aliased <- anyNA(b) || length(attr(tryCatch(model.matrix(fit), error = function(e) NULL), "col.dropped")) > 0
  b <- b[!is.na(b)]
  V <- as.matrix(V)[names(b), names(b), drop = FALSE]
  model <- c(naming, list(fit = fit, m = m, b = b, V = V, ratio = ratio, means = means, aliased = aliased, refit = refit, emmeans = emmeans))
  model$df <- if (is.function(df)) df else function(weights) df
  model$joint <- if (is.null(joint)) function(L) wald_test(L, b, V, df) else joint
  model
}

estimate <- function(model, weights, ...) {
  if (anyNA(weights)) return(NULL)
  if (isFALSE(model$errors)) return(c(estimate = sum(weights * model$b)))
  found <- wald(sum(weights * model$b), sqrt(drop(weights %*% model$V %*% weights)), model$df(weights), ratio = model$ratio, ...)
  # A standard error this large on a log scale is R's way of showing an infinite estimate.
  if (model$ratio && !holds(found[["se"]] < 30)) NULL else found
}

put_coefficients <- function(model)
  for (i in seq_along(model$b)) put("coefficient", plan_term(model, names(model$b)[i])[["name"]], estimate(model, diag(length(model$b))[i, ]))

setting_values <- function(x, given) {
  if (is.factor(x)) return(given)
  sds <- c("mean-sd" = -1, mean = 0, "mean+sd" = 1)[gsub(" ", "", given)]
  unname(ifelse(is.na(sds), suppressWarnings(as.numeric(given)), mean(x) + sds * sd(x)))
}

# emmeans' marginal means over `specs`, as weights on the coefficients.
marginal <- function(model, specs, at = list()) {
  used <- intersect(all.vars(formula(model$fit)), names(model$m))
  nuisance <- Filter(function(name) is.factor(model$m[[name]]), setdiff(used[-1], c(specs, model$needed, model$not_fixed)))
  if (model$aliased) nuisance <- character()
  arguments <- list(model$fit, data = model$m, at = at, cov.keep = character(), nesting = NULL, nuisance = nuisance, rg.limit = 1e7)
  means <- suppressMessages(emmeans(do.call(ref_grid, c(arguments, model$emmeans)), specs))
  reduce <- function(weights) {
    L <- rbind(weights) %*% means@linfct
    if (anyNA(L) || !all(estimability::is.estble(L, means@nbasis))) return(NA)
    kept <- L[, !is.na(means@bhat), drop = FALSE]
    kept[, if (is.null(model$columns)) seq_len(ncol(kept)) else model$columns, drop = FALSE]
  }
  list(grid = means@grid, reduce = reduce)
}

put_contrasts <- function(model, of, by = NULL, at = list(), compare = "control", adjust = "none", alternative = "two-sided") {
  values <- Map(setting_values, model$m[names(at)], at)
  held <- union(by, names(at))
  means <- marginal(model, c(rev(of), held), values)
  term <- paste(vapply(of, plan_name, "", model = model), collapse = ":")
  sets <- if (length(held)) split(seq_len(nrow(means$grid)), means$grid[held], drop = TRUE) else list(seq_len(nrow(means$grid)))
  for (cells in sets) {
    where <- lapply(held, function(name) if (name %in% names(at)) at[[name]][match(means$grid[cells[1], name], values[[name]])] else means$grid[cells[1], name])
    names(where) <- vapply(held, plan_name, "", model = model)
    levels <- do.call(paste, c(unname(means$grid[cells, of, drop = FALSE]), sep = ", "))
    unit <- `rownames<-`(diag(nrow(means$grid))[cells, , drop = FALSE], levels)
    offset <- if (is.null(means$grid$.offset.)) 0 else means$grid$.offset.[1]
    if (model$means) for (level in levels) if (!is.null(found <- estimate(model, drop(means$reduce(unit[level, ])))))
      put("mean", term, found[names(found) != "p"] + offset * head(names(found) %in% c("estimate", "lower", "upper"), max(length(found) - 1, 1)), level, where)
    pairs <- if (identical(compare, "control")) rbind(1, seq_along(levels)[-1]) else combn(length(levels), 2)
    weights <- if (is.list(compare)) t(vapply(compare, function(w) drop(w %*% unit[names(w), ]), unit[1, ]))
               else `rownames<-`(unit[pairs[2, ], , drop = FALSE] - unit[pairs[1, ], , drop = FALSE], paste(levels[pairs[2, ]], "vs", levels[pairs[1, ]]))
    found <- Filter(length, lapply(setNames(nm = rownames(weights)), function(name) estimate(model, drop(means$reduce(weights[name, ])), alternative = alternative)))
    for (name in names(found)) put("contrast", term, found[[name]], name, where)
    if (!is.null(model$standardised)) model$standardised(term, means$grid[cells, c(of, held), drop = FALSE], weights[names(found), cells, drop = FALSE], where)
    if (length(found) < nrow(weights) || isTRUE(state$pooling) || isFALSE(model$errors)) next
    equal <- means$reduce(sweep(unit[-1, , drop = FALSE], 2, unit[1, ]))
    if (!anyNA(equal)) put("test", term, model$joint(equal), at = where)
    if (adjust == "none") next
    adjusted <- adjusted_p(model, means$reduce(weights), do.call(rbind, found), adjust, alternative, length(levels))
    for (i in seq_along(found)) put("contrast", term, c(p_adjusted = adjusted[[i]]), names(found)[i], where)
  }
}

adjusted_p <- function(model, L, found, adjust, alternative, groups) {
  k <- nrow(L)
  t <- found[, "estimate"] / found[, "se"]
  if (k == 1 || adjust %in% c("holm", "bonferroni")) return(p.adjust(found[, "p"], if (k == 1) "none" else adjust))
  if (adjust == "tukey") return(ptukey(sqrt(2) * abs(t), groups, found[, "df"], lower.tail = FALSE))
  if (adjust == "dunnett") return(vapply(seq_len(k), function(i) {
    upper <- rep(switch(alternative, greater = t[i], less = -t[i], abs(t[i])), k)
    1 - mvtnorm::pmvt(if (alternative == "two-sided") -upper else rep(-Inf, k), upper, df = if (is.finite(found[i, "df"])) round(found[i, "df"]) else 0,
                      corr = cov2cor(L %*% model$V %*% t(L)), algorithm = mvtnorm::GenzBretz(1e6, 1e-6))[1]
  }, 0))
  # Closed testing: the largest p of the intersections that hold each comparison, each distinct one tested once.
  p <- found[, "p"]
  seen <- character()
  for (size in 2:k) for (subset in combn(k, size, simplify = FALSE)) {
    span <- qr(t(L[subset, ]))
    implied <- which(colSums(abs(qr.resid(span, t(L)))) < 1e-8)
    if (span$rank < size || toString(implied) %in% seen) next
    seen <- c(seen, toString(implied))
    p[implied] <- pmax(p[implied], model$joint(L[subset, ])[["p"]])
  }
  p
}

term_rows <- function(model, terms) diag(length(model$b))[vapply(names(model$b), function(name) plan_term(model, name)[["term"]], "") %in% terms, , drop = FALSE]

# Type III tests, from a refit with sum-to-zero coding. Where columns are aliased, only interactions are tested.
put_anova <- function(model, terms) {
  if (isTRUE(state$pooling)) return()
  if (model$aliased) terms <- grep(":", terms, value = TRUE)
  if (!is.null(model$anova) && !model$aliased) return(for (term in terms) put("anova", term, model$anova(term)))
  if (length(model$interactions) && !model$aliased) {
    m <- model$m
    m[] <- lapply(m, coded, contr.sum)
    rows <- state$rows
    model <- model$refit(m)
    state$rows <- rows
  }
  for (term in terms) {
    L <- term_rows(model, term)
    if (nrow(L) && (!model$ratio || all(diag(L %*% model$V %*% t(L)) < 900))) put("anova", term, model$joint(L))
  }
}

put_comparison <- function(model, name, terms) if (!isTRUE(state$pooling)) put("comparison", name, model$joint(term_rows(model, terms)))

put_slopes <- function(model, of, at) {
  x <- model$m[[of]]
  step <- 1e-4 * sd(x)
  values <- Map(setting_values, model$m[names(at)], at)
  means <- marginal(model, c(of, names(at)), c(setNames(list(mean(x) + c(-step, step)), of), values))
  for (i in seq(1, nrow(means$grid), 2)) {
    where <- lapply(names(at), function(name) at[[name]][match(means$grid[i, name], values[[name]])])
    weights <- replace(numeric(nrow(means$grid)), i + 0:1, c(-0.5, 0.5) / step)
    put("slope", plan_name(model, of), estimate(model, drop(means$reduce(weights))), at = setNames(where, vapply(names(at), plan_name, "", model = model)))
  }
}

put_variances <- function(model, variances) for (i in seq_along(variances)) {
  group <- plan_term(model, sub("\\.[0-9]+$", "", names(variances)[i]))[["name"]]
  for (name in rownames(variances[[i]]))
    put("variance", group, c(variance = variances[[i]][name, name]), if (name == "(Intercept)") "" else plan_term(model, name)[["name"]])
}
