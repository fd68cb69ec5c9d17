# ---- Reading. Every cell is read as text and then given its declared type; dates are days since 1970.

read_file <- function(path) {
  ending <- tolower(tools::file_ext(path))
  if (ending %in% c("xlsx", "sav", "dta", "sas7bdat", "xpt")) {
    x <- switch(ending, xlsx = readxl::read_excel(path, guess_max = 1e6), sav = haven::read_sav(path), dta = haven::read_dta(path),
                sas7bdat = haven::read_sas(path), xpt = haven::read_xpt(path))
    x <- lapply(x, function(column) ifelse(is.na(column), "", as.character(if (inherits(column, "haven_labelled")) unclass(column) else column)))
    return(as.data.frame(x, check.names = FALSE))
  }
  bytes <- readBin(path, "raw", file.size(path))
  utf16 <- paste(bytes[1:2], collapse = "") %in% c("fffe", "feff")
  text <- iconv(list(bytes), if (utf16) "UTF-16" else if (validUTF8(rawToChar(bytes))) "UTF-8" else "CP1252", "UTF-8")
  text <- sub("^\ufeff", "", text)
  first <- strsplit(substr(text, 1, regexpr("[\r\n]", text)), "")[[1]]
  separators <- c(",", ";", "\t")
  separator <- separators[which.max(vapply(separators, function(s) sum(first == s), 0))]
  x <- read.csv(text = text, sep = separator, colClasses = "character", na.strings = character(), check.names = FALSE, encoding = "UTF-8")
  names(x) <- trimws(names(x))
  x[rowSums(x != "") > 0, , drop = FALSE]
}

# The files, each marked with its table ("" for the main data): given as name=path, or named like *_name.csv.
read_files <- function(paths, tables = character()) lapply(paths, function(path) {
  given <- tables[startsWith(path, paste0(tables, "="))]
  stem <- paste0("_", tools::file_path_sans_ext(basename(path)))
  table <- c(given, tables[endsWith(stem, paste0("_", tables))], "")[1]
  structure(read_file(if (length(given)) sub("^[^=]*=", "", path) else path), table = table)
})

sorted_levels <- function(x) {
  x <- unique(x[!is.na(x)])
  numbers <- suppressWarnings(as.numeric(x))
  x[if (anyNA(numbers)) order(tolower(x), method = "radix") else order(numbers, x, method = "radix")]
}

# The files of one table stacked, with the participant and the visit of each line.
open_source <- function(files, table, id = NULL, ids = NULL, wide = NULL, visit = NULL, visits = NULL, missing = NULL) {
  files <- Filter(function(file) attr(file, "table") == table, files)
  if (!length(files)) stop("no file is given for ", if (nzchar(table)) table else "the main data", call. = FALSE)
  columns <- unique(unlist(lapply(files, names)))
  lines <- lapply(setNames(nm = columns), function(name) trimws(unlist(lapply(files, function(f) if (name %in% names(f)) f[[name]] else rep("", nrow(f))))))
  if (!is.null(id) && is.null(lines[[id]])) stop("the data have no column ", id, call. = FALSE)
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
    if (is.null(x) && !optional) stop("the data have no column ", name, call. = FALSE)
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
  if (any(wrong) && !invalid_is_missing) stop("invalid values in the data: ", toString(head(unique(text[wrong]))), call. = FALSE)
  replace(values, wrong, NA)
}

as_number <- function(text, range = c(-Inf, Inf), whole = FALSE) {
  # A comma is read only where it cannot be a thousands separator.
  decimal_comma <- !any(grepl(".", text, fixed = TRUE)) && any(grepl(",([0-9]{1,2}|[0-9]{4,})$", text))
  x <- suppressWarnings(as.numeric(if (decimal_comma) sub(",", ".", text) else text))
  checked(x, text, x >= range[1] & x <= range[2] & (!whole | x == round(x)))
}

as_boolean <- function(text) {
  yes <- c("1", "1.0", "true", "yes", "y")
  checked(ifelse(tolower(text) %in% c(yes, "0", "0.0", "false", "no", "n"), tolower(text) %in% yes, NA), text)
}

as_day <- function(text, order = "ymd") {
  layout <- ifelse(grepl("^[0-9]{4}", text), "%Y-%m-%d", c(ymd = NA, dmy = "%d-%m-%Y", mdy = "%m-%d-%Y")[[order]])
  checked(as.numeric(as.Date(gsub("[./]", "-", text), layout)), text)
}

level_code <- function(text, codes) {
  found <- match(text, codes)
  ifelse(is.na(found), match(tolower(sub("([0-9])\\.0+$", "\\1", text)), tolower(codes)), found)
}

as_category <- function(text, levels = NULL) {
  if (is.null(levels)) return(factor(text, sorted_levels(text)))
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
