# ---- Reading. Every cell is text until it is given its declared type; dates are days since 1970.

sorted_levels <- function(x) {
  x <- unique(x[!is.na(x)])
  numbers <- suppressWarnings(as.numeric(x))
  x[if (anyNA(numbers)) order(tolower(x), method = "radix") else order(numbers, x, method = "radix")]
}

# The files of one table stacked, with the participant and the visit of each line.
open_source <- function(files, table, id = NULL, ids = NULL, wide = NULL, visit = NULL, visits = NULL, missing = NULL) {
  files <- Filter(function(file) attr(file, "table") == table, files)
  if (!length(files)) cannot_read("no file is given for ", if (nzchar(table)) table else "the main data")
  columns <- unique(unlist(lapply(files, names)))
  lines <- lapply(setNames(nm = columns), function(name) unlist(lapply(files, function(f) if (name %in% names(f)) f[[name]] else rep("", nrow(f)))))
  if (!is.null(id) && is.null(lines[[id]])) cannot_read("there is no column ", id)
  own <- if (is.null(id)) as.character(seq_along(lines[[1]])) else lines[[id]]
  if (is.null(ids)) ids <- sorted_levels(own)
  if (is.null(visits) && !is.null(visit)) visits <- setNames(nm = sorted_levels(setdiff(lines[[visit]], "")))
  source <- list(lines = lines, ids = ids, person = match(own, ids), file = rep(seq_along(files), vapply(files, nrow, 0)),
                 wide = wide, codes = visits, visits = unique(unname(visits)), missing = missing)
  source$size <- length(ids) * length(source$visits)
  if (!is.null(visit)) source$visit <- match(visits[level_code(lines[[visit]], names(visits))], source$visits)
  source$row <- (source$person - 1) * length(source$visits) + source[["visit"]]
  source
}

# Number the encounters, in order within each participant.
order_rows <- function(source, order, ties) {
  visit <- if (is.null(source[["visit"]])) 0 else source[["visit"]]
  key <- data.frame(person = source$person, visit = visit, order = as.numeric(order))
  same <- paste(do.call(paste, key), source$file)
  key$rank <- ave(seq_along(same), same, FUN = seq_along)
  used <- complete.cases(key) & switch(ties, first = !duplicated(same), last = !duplicated(same, fromLast = TRUE), TRUE)
  rows <- unique(key[used, ])
  rows <- rows[do.call(base::order, rows), ]
  source$row <- match(do.call(paste, key), do.call(paste, rows))
  source$size <- nrow(rows)
  source$encounters <- data.frame(.person = rows$person)
  if (!is.null(source[["visit"]])) {
    source$encounters$.visit <- (rows$person - 1) * length(source$visits) + rows$visit
    source$encounters$visit <- factor(source$visits[rows$visit], source$visits)
  }
  source
}

# Each line goes to the window with the nearest target, unless it names a visit that has no window. The nearest line wins.
assign_windows <- function(source, date, start, days, tolerance) {
  day <- date - start[source$person]
  gaps <- abs(outer(day, days, "-"))
  visit <- match(names(days), source$visits)[max.col(-gaps, "first")]
  distance <- apply(gaps, 1, min)
  free <- source[["visit"]] %in% which(!source$visits %in% names(days))
  visit[free] <- source[["visit"]][free]
  distance[free] <- 0
  row <- ifelse(holds(distance <= tolerance), (source$person - 1) * length(source$visits) + visit, NA)
  best <- order(distance, day)
  row[best][duplicated(row[best])] <- NA
  source$row <- row
  source
}

repeated_rows <- function(source) {
  if (!is.null(source$encounters)) return(source$encounters)
  data.frame(.person = rep(seq_along(source$ids), each = length(source$visits)), .visit = seq_len(source$size),
             visit = factor(rep(source$visits, length(source$ids)), source$visits))
}

# A column's text per participant, per repeated row, or per line of the files.
cells <- function(source, column, per = "person", missing = NULL, levels = NULL, optional = FALSE) {
  codes <- setdiff(c("", "NA", ".", source$missing, missing), levels)
  numbers <- na.omit(suppressWarnings(as.numeric(codes)))
  text <- function(name) {
    x <- source$lines[[name]]
    if (is.null(x) && !optional) cannot_read("there is no column ", name)
    if (is.null(x)) return(rep(NA_character_, length(source$person)))
    replace(x, x %in% codes | suppressWarnings(as.numeric(x)) %in% numbers, NA)
  }
  if (per == "line") return(text(column))
  if (per == "row" && !is.null(source$wide)) {
    pattern <- sub("{column}", column, source$wide, fixed = TRUE)
    x <- unlist(lapply(names(source$codes), function(code) text(sub("{visit}", code, pattern, fixed = TRUE))))
    target <- (source$person - 1) * length(source$visits) + rep(seq_along(source$visits), each = length(source$person))
  } else {
    x <- text(column)
    target <- if (per == "row") source$row else source$person
  }
  known <- !is.na(x) & !is.na(target)
  replace(rep(NA_character_, if (per == "row") source$size else length(source$ids)), target[known], x[known])
}

checked <- function(values, text, valid = TRUE) {
  wrong <- !is.na(text) & (is.na(values) | !valid)
  shown <- toString(head(unique(text[wrong])))
  if (any(wrong) && !invalid_is_missing) cannot_read("these values are invalid: ", shown)
  if (any(wrong)) message("Set to missing: ", shown)
  replace(values, wrong, NA)
}

# A cell such as 1,234 takes the decimal mark that the spec gives, or that the other cells show.
as_number <- function(text, range = c(-Inf, Inf), whole = FALSE, decimal = NULL) {
  bare <- gsub("(?<=[0-9])[ '\u00a0\u2009\u202f\u2019](?=[0-9]{3}\\b)", "", chartr("\u2212\u2013", "--", text), perl = TRUE)
  written <- function(mark, other) grepl(sprintf("^[+-]?([0-9]*|[1-9][0-9]{0,2}([%s][0-9]{3})+)([%s][0-9]*)?([eE][+-]?[0-9]+)?$", other, mark), bare)
  point <- written(".", ",")
  comma <- written(",", ".")
  if (is.null(decimal)) comma <- comma & (!point | any(comma & !point))
  else if (decimal == "point") comma[] <- FALSE
  else point <- point & grepl("^-?[0-9][.][0-9]{15,}e", bare)
  x <- suppressWarnings(as.numeric(ifelse(comma, chartr(",", ".", gsub(".", "", bare, fixed = TRUE)), ifelse(point, gsub(",", "", bare), NA))))
  checked(x, text, x >= range[1] & x <= range[2] & (!whole | x == round(x)))
}

as_boolean <- function(text) {
  yes <- c("1", "1.0", "true", "yes", "y")
  checked(ifelse(tolower(text) %in% c(yes, "0", "0.0", "false", "no", "n"), tolower(text) %in% yes, NA), text)
}

as_day <- function(text, order = NULL, years_from = NA) {
  date <- sub("(,? |T|:)[0-9]{1,2}:[0-9]{2}.*$", "", text)
  date <- sub("^([0-9]{4})([0-9]{2})([0-9]{2})([0-9]{4,6})?$", "\\1-\\2-\\3", gsub("([0-9])(st|nd|rd|th)\\b", "\\1", date))
  pieces <- regmatches(date, gregexpr("[0-9]+|[[:alpha:]]+", replace(date, is.na(date), "")))
  parts <- t(vapply(pieces, function(own) if (length(own) == 3) own else rep(NA_character_, 3), character(3)))
  named <- matrix(match(tolower(substr(parts, 1, 3)), tolower(month.abb)), ncol = 3)
  numbers <- ifelse(is.na(named), suppressWarnings(as.numeric(parts)), named)
  year_first <- holds(nchar(parts[, 1]) == 4)
  if (is.null(order)) order <- if (any(!year_first & holds(numbers[, 2] > 12) & is.na(named[, 1]))) "mdy" else "dmy"
  layout <- ifelse(year_first, "ymd", ifelse(!is.na(named[, 1]), "mdy", ifelse(!is.na(named[, 2]), "dmy", order)))
  part <- function(letter) numbers[cbind(seq_along(text), regexpr(letter, layout))]
  year <- ifelse(part("y") < 100, years_from + (part("y") - years_from) %% 100, part("y"))
  checked(as.numeric(as.Date(paste(year, part("m"), part("d")), "%Y %m %d")), text)
}

level_code <- function(text, codes) {
  found <- match(text, codes)
  ifelse(is.na(found), match(tolower(sub("([0-9])\\.0+$", "\\1", text)), tolower(codes)), found)
}

as_category <- function(text, levels = NULL) {
  if (is.null(levels)) {
    found <- sorted_levels(text)
    labels <- Find(function(labels) any(found %in% labels) && all(found %in% labels | grepl("^[-0-9.]+$", found)), state$labels)
    return(factor(text, c(intersect(labels, found), setdiff(found, labels))))
  }
  x <- checked(factor(unname(levels[level_code(text, names(levels))]), unique(levels)), text)
  codes <- suppressWarnings(as.numeric(names(levels)))
  if (!anyNA(codes) && !anyDuplicated(levels)) state$codes[[paste(levels, collapse = "|")]] <- codes
  x
}

# Drop rows before anything is derived. A visit that is dropped stays as an empty row that lag() passes over.
keep_rows <- function(frames, name, condition) {
  keep <- holds(condition)
  rows <- frames[[name]]
  staying <- if (name == "people") keep else seq_len(nrow(frames$people)) %in% rows$.person[keep]
  if (name == "visits") {
    values <- setdiff(names(rows), c(".person", ".visit", "visit"))
    frames$visits$.skip <- !keep & rowSums(!is.na(rows[values])) > 0
    frames$visits[!keep, values] <- NA
  }
  if (name == "encounters") frames$encounters <- rows[keep, , drop = FALSE]
  visits <- which(staying[frames$visits$.person])
  frames$people <- frames$people[staying, , drop = FALSE]
  for (other in names(frames)) if (!is.null(frames[[other]][[".person"]])) {
    rows <- frames[[other]][staying[frames[[other]]$.person], , drop = FALSE]
    rows$.person <- cumsum(staying)[rows$.person]
    if (!is.null(rows[[".visit"]])) rows$.visit <- match(rows$.visit, visits)
    frames[[other]] <- rows
  }
  frames
}
