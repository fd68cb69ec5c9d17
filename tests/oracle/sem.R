source("tests/oracle/oracle.R"); suppressMessages({library(lavaan); library(semTools)}); set.seed(1)
specs <- yaml::read_yaml("tests/oracle/sem.yaml"); fits <- list()

expect_fit <- function(id, fit, level = "") {
  weighted <- lavInspect(fit, "categorical")
  keys <- c(chi2 = "chisq", df = "df", cfi = "cfi", tli = "tli", rmsea = "rmsea", rmsea_lower = "rmsea.ci.lower", rmsea_upper = "rmsea.ci.upper")
  if (weighted) keys[] <- paste0(keys, ".scaled") else keys <- c(keys, loglik = "logl", aic = "aic")
  all <- unclass(fitMeasures(fit)); keys <- c(keys, srmr = "srmr")
  # With ordinal items and covariates, lavaan's SRMR divides by more terms than it sums.
  if (weighted && length(lavNames(fit, "ov.x"))) keys <- head(keys, -1)
  if (all["df"] == 0) keys <- keys[1:2]
  values <- setNames(all[keys], names(keys))
  expect(id, "fit", "", values, level = level, absolute = ifelse(names(values) == "chi2", 1e-3 + 2e-4 * values, ifelse(names(values) %in% c("loglik", "aic"), 2e-3, 2e-4)))
}
expect_parameters <- function(id, fit, group = NULL, ops = c("=~", "~", "~~", "~1", "|", "~*~", ":="), rename = identity) {
  p <- subset(parameterEstimates(fit, standardized = TRUE), op %in% ops & se > 0 & !is.infinite(std.all))
  for (i in seq_len(nrow(p))) with(p[i, ], expect(
    id, "parameter", rename(if (op == ":=") lhs else trimws(paste(lhs, op, rhs))), c(estimate = est, se = se, standardized = std.all),
    at = if (is.null(p$group) || op == ":=") "" else paste0(attr(fit, "by"), "=", lavInspect(fit, "group.label")[p$group[i]]),
    absolute = c(5e-3 * se, 3e-3 * se, 1e-3 * max(1, abs(std.all)))))
}
expect_difference <- function(id, term, narrow, wide) {
  test <- lavTestLRT(wide, narrow)
  expect(id, "comparison", term, c(chi2 = test[2, "Chisq diff"], df = test[2, "Df diff"]), relative = 2e-3)
}
fitted_by <- function(model, d, a, ...) {
  ordered <- if (identical(a$estimator, "wlsmv")) grep("^[qb]", lavNames(lavaanify(model, ngroups = 1 + !is.null(a$group))), value = TRUE)
  fit <- suppressWarnings(sem(model, d, ordered = ordered, missing = c(a$missing, "listwise")[1], group = a$group,
                              group.label = if (!is.null(a$group)) sort(unique(d[[a$group]])), group.equal = if (is.null(a$equal)) "" else a$equal, ...))
  attr(fit, "by") <- a$group; fit
}
written <- function(analyses, d) for (id in names(analyses)) {
  a <- analyses[[id]]
  if (!is.null(a$like)) analyses[[id]] <- a <- modifyList(analyses[[a$like]], a)
  if (is.null(a$model)) next
  fit <- fits[[id]] <<- fitted_by(sub("site", "siteb + sitec", a$model), d, a)
  expect_fit(id, fit); expect_parameters(id, fit, rename = function(term) sub("site(.)", "site[\\1]", term))
  if (!is.null(a$against)) expect_difference(id, a$against, fit, fits[[a$against]])
}
written(specs$holzinger$analyses, transform(public("sem", "HS.data"), ageyr = agey, x1 = visual / 6, x2 = cubes / 4, x3 = flags / 8,
  x4 = paragrap / 3, x5 = sentence / 4, x6 = wordm / 7, x7 = addition / 23, x8 = counting / 20, x9 = straight / 36)[c("school", "ageyr", paste0("x", 1:9))])

file <- tempfile(fileext = ".csv"); system2(Sys.getenv("PYTHON", "python3"), c("tests/oracle/sem_panel.py", file))
d <- transform(read.csv(file), siteb = 1 * (site == "b"), sitec = 1 * (site == "c"))
written(specs$panel$analyses, d)

invariance <- function(id, items, visits, levels, ordinal, skip = "") {
  columns <- as.vector(outer(items, visits, paste, sep = ".")); own <- d[rowSums(!is.na(d[columns])) > 0, ]
  model <- paste(sapply(visits, function(v) paste0("factor.", v, " =~ ", paste0(items, ".", v, collapse = " + "))), collapse = "\n")
  adds <- c(thresholds = if (ordinal) "thresholds", metric = "loadings", scalar = "intercepts", strict = "residuals"); last <- NULL
  for (level in levels) {
    equal <- c("", unname(adds[seq_len(match(level, names(adds), 0))])); style <- if (level == "strict") "theta" else "delta"
    syntax <- suppressWarnings(measEq.syntax(model, data = own, ordered = if (ordinal) columns, parameterization = style, ID.fac = "std.lv",
      ID.cat = "Wu.Estabrook.2016", group = "group", group.equal = equal, long.equal = equal, longFacNames = list(factor = paste0("factor.", visits)),
      longIndNames = sapply(items, paste, visits, sep = ".", simplify = FALSE)))
    a <- list(estimator = if (ordinal) "wlsmv", missing = if (ordinal) "pairwise" else "fiml", group = "group")
    fit <- fitted_by(as.character(syntax), own, a, parameterization = style)
    expect_fit(id, fit, level)
    if (level == "metric") expect_parameters(id, fit, ops = "=~")
    if (!is.null(last)) expect_difference(id, paste(level, "vs", last$level), fit, last$fit)
    if (level != skip) last <- list(level = level, fit = fit)
  }
}
invariance("ordinal", paste0("q", 1:4), c("v1", "v2", "v3"), c("configural", "thresholds", "metric", "scalar", "strict"), TRUE)
invariance("continuous", paste0("q", 1:4), c("v1", "v3"), c("configural", "metric", "scalar", "strict"), FALSE)
invariance("binary", c("q1", "q3", "b"), c("v1", "v2"), c("configural", "thresholds", "metric", "scalar"), TRUE, skip = "metric")

answered <- d[rowSums(!is.na(d[grep("^(score|mood)", names(d))])) > 0, ]
fit <- sem("score.v2 + mood.v2 ~ score.v1 + mood.v1; score.v3 + mood.v3 ~ score.v2 + mood.v2; score.v1 ~~ mood.v1; score.v2 ~~ mood.v2
            score.v1 + score.v2 + score.v3 + mood.v1 + mood.v2 + mood.v3 ~ age", d, missing = "fiml")
expect_fit("lagged", fit); expect_parameters("lagged", fit, ops = "~")
fit <- lavaan("rs =~ 1*score.v1 + 1*score.v2 + 1*score.v3; rm =~ 1*mood.v1 + 1*mood.v2 + 1*mood.v3; rs ~~ rs + rm; rm ~~ rm
               s1 =~ 1*score.v1; s2 =~ 1*score.v2; s3 =~ 1*score.v3; m1 =~ 1*mood.v1; m2 =~ 1*mood.v2; m3 =~ 1*mood.v3
               s2 ~ a*s1 + b*m1; s3 ~ a*s2 + b*m2; m2 ~ c*s1 + e*m1; m3 ~ c*s2 + e*m2
               s1 ~~ s1 + m1; s2 ~~ s2 + m2; s3 ~~ s3 + m3; m1 ~~ m1; m2 ~~ m2; m3 ~~ m3", answered, missing = "fiml", int.ov.free = TRUE)
expect_fit("within", fit)
expect_parameters("within", fit, ops = "~", rename = function(term) gsub("m(\\d)", "mood.within.v\\1", gsub("s(\\d)", "score.within.v\\1", term)))

d <- head(public("psych", "bfi"), 700); d <- transform(d, a = age - mean(age), g = gender - mean(gender)); d$ag <- d$a * d$g
# The items have variance 1 already; with `std.ov`, lavaan's bordered errors depart from its own delta method.
rotated <- function(id, items, count, extra = "") {
  own <- paste0("g", seq_len(count))
  fit <- sem(paste(paste0('efa("a")*', own, collapse = " + "), "=~", paste(items, collapse = " + "), extra), d, ordered = items,
             missing = "pairwise", rotation = "geomin", rotation.args = list(geomin.epsilon = 0.01, rstarts = 30, std.ov = FALSE))
  est <- lavInspect(fit, "est"); l <- est$lambda[items, own]
  place <- setNames(rank(-diag(est$psi[own, own] %*% crossprod(l))), own); signs <- apply(l, 2, function(x) sign(x[which.max(abs(x))]))
  p <- subset(parameterEstimates(fit, standardized = TRUE), lhs %in% own & op != "~1" & lhs != rhs)
  terms <- c(la = "center(age)", lg = "center(gender)", lag = "center(age):center(gender)", setNames(items, items))
  for (i in seq_len(nrow(p))) with(p[i, ], {
    term <- if (op == "~~") paste0("f", sort(place[c(lhs, rhs)]), collapse = " ~~ ") else paste0("f", place[lhs], " ", op, " ", terms[rhs])
    sign <- unname(signs[lhs] * if (op == "~~") signs[rhs] else 1)
    expect(id, "parameter", term, c(estimate = sign * est, se = se, standardized = sign * std.all), absolute = c(0.02 * se, 0.005 * se, 1e-3))
  })
  expect_fit(id, fit)
  if (extra == "") {
    scores <- lavPredict(fit)[1:40, ]
    for (f in own) expect("scores", "summary", paste0("s", place[f]), c(mean = unname(signs[f]) * mean(scores[, f]), sd = sd(scores[, f])), absolute = 2e-3)
  }
}
rotated("efa", paste0(rep(c("A", "E", "O"), each = 5), 1:5), 3)
# lavaan 0.6.14 leaves the slopes on observed covariates unrotated, so each covariate acts through a latent copy.
rotated("esem", paste0(rep(c("A", "E"), each = 4), 1:4), 2,
        paste0(paste(sprintf("\n l%1$s =~ 0; l%1$s ~ 1*%1$s; l%1$s ~~ 0*l%1$s", c("a", "g", "ag")), collapse = ""), "\n g1 + g2 ~ la + lg + lag"))
blues <- transform(public("HSAUR", "BtheB"), treated = as.numeric(treatment == "BtheB"), before = bdi.pre, early = bdi.4m, late = bdi.8m)
fit <- sem("early ~ treated; late ~ early + before", blues, missing = "fiml")
expect_fit("few", fit); expect_parameters("few", fit, ops = "~"); expect("few", "fit", "", c(n = nobs(fit)), absolute = 0)
save_expected("sem")
