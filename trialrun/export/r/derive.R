# ---- Scores, derived variables and populations

day <- function(text) as.numeric(as.Date(text))
round_half_away <- function(x, decimals = 0) sign(x) * floor(abs(x) * 10^decimals + 0.5 + 1e-9) / 10^decimals
plan_quantile <- function(x, p) quantile(as.numeric(x), p, na.rm = TRUE, names = FALSE, type = quantile_type)
center <- function(x, over) x - mean(x[over], na.rm = TRUE)
standardize <- function(x, over) center(x, over) / sd(x[over], na.rm = TRUE)
randomised <- function(people, arm) if (is.null(arm) || is.null(people[[arm]])) rep(TRUE, nrow(people)) else !is.na(people[[arm]])
count_present <- function(...) Reduce(`+`, lapply(list(...), Negate(is.na)), 0)
is_in <- function(x, ...) Reduce(`|`, lapply(list(...), `==`, x))
only <- function(x, condition) replace(rep_len(x, max(length(x), length(condition))), !holds(condition), NA)

coalesce <- function(...) Reduce(function(a, b) ifelse(rep_len(is.na(a), max(length(a), length(b))), b, a), list(...))

# ifelse or coalesce among categories: the levels of variables come first, then those typed.
choose_level <- function(..., how) {
  parts <- list(...)
  levels <- unique(c(unlist(lapply(Filter(is.factor, parts), levels)), unlist(Filter(is.character, parts))))
  factor(do.call(how, lapply(parts, function(x) if (is.factor(x)) as.character(x) else x)), levels)
}

# A factor as numbers: its codes in the file, or its levels if they are numbers, or else its position.
level_number <- function(x) {
  if (!is.factor(x)) return(as.numeric(x))
  numbers <- state$codes[[paste(levels(x), collapse = "|")]]
  if (is.null(numbers)) numbers <- suppressWarnings(as.numeric(levels(x)))
  if (anyNA(numbers)) as.numeric(x) else numbers[x]
}

at_visit <- function(x, rows, visit, people, otherwise = NA) {
  wanted <- which(as.character(rows$visit) == rep_len(as.character(visit), nrow(people))[rows$.person] & !is.na(x))
  found <- x[wanted[match(seq_len(nrow(people)), rows$.person[wanted])]]
  if (is.na(otherwise)) found else replace(found, is.na(found), otherwise)
}

per_person <- function(x, rows, what, people) {
  parts <- split(which(!is.na(x)), factor(rows$.person[!is.na(x)], seq_len(nrow(people))))
  if (what == "count") return(unname(lengths(parts)))
  if (what %in% c("total", "mean")) return(unname(vapply(parts, function(i) if (!length(i)) NA_real_ else if (what == "mean") mean(x[i]) else sum(x[i]), 0)))
  pick <- switch(what, first = function(i) 1, last = length, any = , highest = function(i) which.max(x[i]), function(i) which.min(x[i]))
  x[vapply(parts, function(i) if (length(i)) i[pick(i)] else NA_integer_, 0L)]
}

along_rows <- function(x, rows, what) {
  used <- if (is.null(rows[[".skip"]])) seq_along(x) else which(!rows$.skip)
  if (what == "cumulative") {
    running <- function(v) ifelse(cumsum(!is.na(v)) > 0, cumsum(replace(v, is.na(v), 0)), NA)
    return(replace(rep(NA, length(x)), used, ave(as.numeric(x[used]), rows$.person[used], FUN = running)))
  }
  other <- if (what == "lag") c(NA, head(used, -1)) else c(used[-1], NA)
  other[!holds(rows$.person[other] == rows$.person[used])] <- NA
  x[replace(rep(NA_integer_, length(x)), used, other)]
}

score <- function(items, method, least, weights = rep(1, ncol(items)), fill = NULL, possible = NULL, rescale = NULL, lookup = NULL) {
  items <- as.matrix(items) * 1
  enough <- rowSums(!is.na(items)) >= least
  if (!is.null(fill)) items <- ifelse(is.na(items), floor(rowMeans(items, na.rm = TRUE) + 0.5 + 1e-9), items)
  answered <- drop((!is.na(items)) %*% weights)
  total <- drop(replace(items, is.na(items), 0) %*% weights)
  prorated <- method == "sum" & !complete.cases(items)
  raw <- ifelse(enough, if (method == "mean") total / answered else ifelse(prorated, total * sum(weights) / answered, total), NA)
  if (!is.null(rescale)) raw <- rescale[1] + (raw - possible[1]) * diff(rescale) / diff(possible)
  if (!is.null(lookup)) raw <- lookup[match(round(ifelse(prorated, floor(raw + 0.5 + 1e-9), raw), 9), as.numeric(names(lookup)))]
  unname(raw)
}

cut_at <- function(x, breaks, levels) factor(levels[1 + Reduce(`+`, lapply(breaks, `<=`, x), 0)], levels)

recode <- function(x, into) factor(rep(names(into), lengths(into))[match(as.character(as_factor(x)), unlist(into))], names(into))

pool_small <- function(x, below, owner, over) {
  sizes <- table(unique(data.frame(x, owner)[over, ])$x)
  large <- setdiff(names(sizes)[sizes >= below], "pooled")
  factor(ifelse(is.na(x) | x %in% large, as.character(x), "pooled"), c(large, "pooled"))
}

calendar <- function(x, from, months) {
  start <- as.POSIXlt(from)
  firsts <- seq(as.Date(format(start, "%Y-%m-01")), by = "month", length.out = (max(x, na.rm = TRUE) - day(from)) / 28 + months + 3)
  starts <- as.numeric(head(firsts, -1)) + pmin(start$mday, as.numeric(diff(firsts))) - 1
  period <- (findInterval(x, starts) - 1) %/% months + 1
  factor(period, seq_len(max(period, na.rm = TRUE)))
}

# The first condition that holds; missing if an earlier one is undecided.
cases <- function(conditions) {
  found <- Reduce(function(k, rest) ifelse(rep_len(conditions[[k]], length(rest)), k, rest), seq_along(conditions), rep(NA, max(lengths(conditions))), right = TRUE)
  factor(names(conditions)[as.integer(found)], names(conditions))
}

cases_due <- function(conditions, dues) Reduce(function(k, rest) dues[[k]] & (rest | !holds(!conditions[[k]])), seq_along(dues), TRUE, right = TRUE)

# Count each participant under the first reason that holds, and return who is left.
population <- function(name, members, reasons, arm = NULL) {
  arm <- as_factor(arm)
  count <- function(section, who, level = "") {
    put(section, name, c(n = sum(who)), level)
    for (a in levels(arm)) put(section, name, c(n = sum(who & arm %in% a)), level, setNames(list(a), arm_name))
  }
  for (reason in names(reasons)) {
    if (anyNA(rep_len(reasons[[reason]], length(members))[members])) stop("undecided for some participants: ", reason, call. = FALSE)
    count("exclusion", members & reasons[[reason]], reason)
    members <- members & !reasons[[reason]]
  }
  count("population", members)
  members
}
