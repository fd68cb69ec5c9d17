# ---- Latent variable models. `o` holds the data that lavaan sees, and what its columns are.

latent_rows <- function(m, responses, missing, needed, covariates = FALSE) {
  answered <- rowSums(!is.na(m[responses]))
  m[rowSums(is.na(m[needed])) == 0 & answered >= if (missing == "listwise") length(responses) else !(missing == "fiml" && covariates), , drop = FALSE]
}

# An ordinal counts as its codes where those rise, and otherwise as 1, 2, ...
response_numbers <- function(x) {
  codes <- if (is.factor(x)) state$codes[[paste(levels(x), collapse = "|")]]
  if (is.factor(x) && is.null(codes)) codes <- suppressWarnings(as.numeric(levels(x)))
  if (length(codes) && isTRUE(all(diff(codes) > 0))) codes[x] else as.numeric(x)
}

# The columns of one term: products of numbers and of dummies against the first level.
term_columns <- function(term) {
  if (any(vapply(term, is.factor, TRUE))) term <- lapply(term, as_factor)
  parts <- Map(function(x, name) {
    if (!is.factor(x)) return(setNames(list(as.numeric(x)), name))
    others <- levels(droplevels(x))[-1]
    setNames(lapply(others, function(level) 1 * (x == level)), paste0(name, "[", others, "]"))
  }, term, names(term))
  Reduce(function(a, b) {
    pairs <- expand.grid(seq_along(a), seq_along(b))
    setNames(Map(`*`, a[pairs[[1]]], b[pairs[[2]]]), paste(names(a)[pairs[[1]]], names(b)[pairs[[2]]], sep = ":"))
  }, parts)
}

observed <- function(m, responses, missing, terms = list(), group = NULL) {
  alias <- function(names) setNames(make.names(names, unique = TRUE), names)
  blocks <- lapply(terms, term_columns)
  columns <- c(lapply(responses, function(column) response_numbers(m[[column]])), do.call(c, blocks))
  aliases <- alias(names(columns))
  data <- setNames(as.data.frame(columns), aliases)
  if (length(group)) data$.group <- droplevels(as_factor(group[[1]]))
  put("fit", "", c(n = nrow(data)))
  list(data = data, responses = setNames(nm = unname(aliases[names(responses)])), missing = missing, by = names(group),
       covariates = unname(aliases[-seq_along(responses)]), plan_names = setNames(names(aliases), aliases),
       dummies = setNames(lapply(blocks, function(block) unname(aliases[names(block)])), lapply(terms, function(term) names(term)[1])))
}

group_members <- function(o) if (is.null(o$by)) rep(1, nrow(o$data)) else o$data$.group

# Each of `items` gives columns that share their categories. The sparsest category joins its smaller neighbour.
code_items <- function(o, items, least) {
  for (columns in items) {
    values <- sort(unique(unlist(o$data[columns])))
    new <- seq_along(values)
    counts <- do.call(rbind, lapply(o$data[columns], function(x) table(group_members(o), factor(x, values))))
    while (max(new) > 1) {
      pooled <- rowsum(t(counts), new)
      fewest <- apply(pooled, 1, min)
      if (min(fewest) >= least) break
      k <- which.min(fewest)
      totals <- c(Inf, rowSums(pooled), Inf)
      new <- new - (new >= k + (totals[k + 2] < totals[k]))
    }
    o$data[columns] <- lapply(o$data[columns], function(x) new[match(x, values)])
    if (max(new) > 1 || !least) o$ordered <- c(o$ordered, columns)
  }
  o
}

# A regression on a category is repeated for each of its dummies.
fit_latent <- function(model, o, ...) {
  for (name in names(o$dummies)) model <- unlist(lapply(model, function(line) {
    if (!grepl(" ~ ", line, fixed = TRUE) || sub(".*[ *]", "", line) != name) return(line)
    vapply(o$dummies[[name]], function(dummy) gsub(sprintf("(?<=[ *])\\Q%s\\E(?= |$)", name), dummy, line, perl = TRUE), "")
  }))
  fit <- sem(paste(model, collapse = "\n"), o$data, ordered = o$ordered, missing = o$missing, group = if (length(o$by)) ".group",
             group.label = levels(o$data$.group), ...)
  if (!lavInspect(fit, "converged")) stop("lavaan did not converge")
  fit
}

# With ordinal items and covariates lavaan's SRMR divides by more terms than it sums, so it is not written.
put_latent_fit <- function(fit, level = "") {
  weighted <- lavInspect(fit, "categorical")
  keys <- c(chi2 = "chisq", df = "df", p = "pvalue", cfi = "cfi", tli = "tli", rmsea = "rmsea", rmsea_lower = "rmsea.ci.lower", rmsea_upper = "rmsea.ci.upper")
  if (weighted) keys[] <- paste0(keys, ".scaled") else keys <- c(keys, loglik = "logl", aic = "aic", bic = "bic")
  if (!weighted || !length(lavNames(fit, "ov.x"))) keys <- c(keys, srmr = "srmr")
  found <- setNames(unclass(fitMeasures(fit))[keys], names(keys))
  put("fit", "", if (found[["df"]] > 0) found else found[names(found) %in% c("df", "loglik", "aic", "bic")], level)
}

# Without `errors`, as under a bootstrap, only the estimates are written.
put_parameters <- function(fit, o, errors = TRUE, ops = c("=~", "~", "~~", "~1", "|", ":=")) {
  p <- parameterEstimates(fit, standardized = TRUE)
  p <- p[p$op %in% ops & !p$lhs %in% o$covariates & holds(p$se > 0), ]
  for (i in seq_len(nrow(p))) with(p[i, ], {
    right <- if (op == "~" && rhs %in% o$covariates) o$plan_names[[rhs]] else rhs
    where <- if (length(o$by) && op != ":=") setNames(list(levels(o$data$.group)[p$group[i]]), o$by) else list()
    found <- c(if (errors) wald(est, se) else c(estimate = est), standardized = std.all)
    # lavaan may turn a covariance round, so it is written both ways.
    terms <- if (op == ":=") lhs else trimws(c(paste(lhs, op, right), if (op == "~~") paste(rhs, op, lhs)))
    for (term in terms) put("parameter", term, found, at = where)
  })
}

put_difference <- function(term, first, second) {
  if (fitMeasures(first, "df") == fitMeasures(second, "df")) return()
  test <- lavTestLRT(first, second)
  put("comparison", term, chi2_of(test[2, "Chisq diff"], test[2, "Df diff"]))
}

chi2_of <- function(chi2, df) c(chi2 = chi2, df = df, p = pchisq(chi2, df, lower.tail = FALSE))

# `items` gives each item's column at every visit, and `factors` the factor of each visit.
put_invariance <- function(o, items, factors, levels, judged, least, too_small) {
  answered <- sapply(seq_along(factors), function(v) tapply(rowSums(!is.na(o$data[sapply(items, `[`, v)])) > 0, group_members(o), sum))
  ordinal <- length(o$ordered) > 0
  if (ordinal) items <- Filter(function(columns) columns[1] %in% o$ordered, items)
  if (min(answered) < least || length(items) < 3 || (length(o$by) && nlevels(o$data$.group) < 2))
    return(if (too_small == "report") put("fit", "", c(fitted = 0)) else stop("the sample is too small"))
  model <- paste(factors, "=~", sapply(seq_along(factors), function(v) paste(sapply(items, `[`, v), collapse = " + ")), collapse = "\n")
  adds <- c(thresholds = if (ordinal) "thresholds", metric = "loadings", scalar = "intercepts", strict = "residuals")
  binary <- ordinal && any(vapply(o$data[o$ordered], max, 0, na.rm = TRUE) == 2)
  repeated <- length(factors) > 1
  last <- NULL
  for (level in levels) {
    equal <- c("", unname(adds[seq_len(match(level, names(adds), 0))]))
    style <- if (level == "strict") "theta" else "delta"
    syntax <- suppressWarnings(measEq.syntax(
      model, data = o$data, ordered = o$ordered, missing = o$missing, parameterization = style, ID.fac = "std.lv", ID.cat = "Wu.Estabrook.2016",
      group = if (length(o$by)) ".group", group.equal = if (length(o$by)) equal else "", long.equal = if (repeated) equal else "",
      longFacNames = if (repeated) list(factor = factors) else list(), longIndNames = if (repeated) items else list()))
    fit <- fit_latent(as.character(syntax), o, parameterization = style)
    put_latent_fit(fit, level)
    if (level == judged) put_parameters(fit, o, ops = "=~")
    if (length(last)) put_difference(paste(level, "vs", last$level), fit, last$fit)
    # With binary items the scalar model is not nested in the metric one.
    if (!binary || level != "metric") last <- list(level = level, fit = fit)
  }
}

item_eigenvalues <- function(y) eigen(suppressWarnings(lavCor(y, ordered = names(y), missing = "pairwise")), only.values = TRUE)$values

parallel_analysis <- function(o, draws, share) {
  y <- o$data[o$ordered]
  shuffled <- function(x) replace(x, !is.na(x), sample(x[!is.na(x)]))
  limits <- apply(replicate(draws, item_eigenvalues(as.data.frame(lapply(y, shuffled)))), 1, quantile, share)
  # A high percentile of few draws is too rough to compare.
  if (draws * (1 - share) > 9.99) for (k in seq_len(min(10, length(limits)))) put("eigenvalue", k, c(threshold = limits[[k]]))
  sum(cumprod(item_eigenvalues(y) > limits))
}

factors_of <- function(id) if (is.null(state$factors[[id]])) stop("its number of factors is that of ", id, ", which must run first") else state$factors[[id]]

# lavaan 0.6.14 leaves the slopes on observed covariates unrotated, so each covariate acts through a latent copy.
fit_exploratory <- function(o, count, epsilon, starts) {
  own <- paste0("rotated.", seq_len(count))
  copies <- sprintf("copy.%s", o$covariates)
  model <- c(paste(paste0('efa("block")*', own, collapse = " + "), "=~", paste(o$ordered, collapse = " + ")),
             sprintf("%1$s =~ 0; %1$s ~ 1*%2$s; %1$s ~~ 0*%1$s", copies, o$covariates), sprintf("%s ~ %s", paste(own, collapse = " + "), copies))
  o$dummies <- NULL
  fit_latent(model, o, rotation = "geomin", rotation.args = list(geomin.epsilon = epsilon, rstarts = starts, std.ov = FALSE))
}

put_exploratory <- function(o, count, epsilon, starts, retain = NULL) {
  values <- item_eigenvalues(o$data[o$ordered])
  for (k in seq_along(values)) put("eigenvalue", k, c(observed = values[k]))
  repeat {
    if (count < 1) stop("no factor is retained")
    fit <- fit_exploratory(o, count, epsilon, starts)
    own <- paste0("rotated.", seq_len(count))
    standard <- lavInspect(fit, "std")$lambda[o$ordered, own, drop = FALSE]
    if (is.null(retain) || min(colSums(abs(standard) >= retain[["loading"]])) >= retain[["items"]]) break
    count <- count - 1
  }
  state$factors[[state$id]] <- count
  put("fit", "", c(factors = count, items = length(o$ordered)))
  put_latent_fit(fit)
  est <- lavInspect(fit, "est")
  loadings <- est$lambda[o$ordered, own, drop = FALSE]
  place <- setNames(rank(-diag(est$psi[own, own, drop = FALSE] %*% crossprod(loadings))), own)
  signs <- apply(loadings, 2, function(x) sign(x[which.max(abs(x))]))
  p <- parameterEstimates(fit, standardized = TRUE)
  p <- p[p$lhs %in% own & p$op != "~1" & p$lhs != p$rhs, ]
  for (i in seq_len(nrow(p))) with(p[i, ], {
    right <- if (op != "~~") o$plan_names[[if (op == "~") sub("^copy\\.", "", rhs) else rhs]]
    term <- if (op == "~~") paste0("f", sort(place[c(lhs, rhs)]), collapse = " ~~ ") else paste0("f", place[[lhs]], " ", op, " ", right)
    sign <- signs[[lhs]] * if (op == "~~") signs[[rhs]] else 1
    put("parameter", term, c(wald(sign * est, se), standardized = sign * std.all))
  })
}
