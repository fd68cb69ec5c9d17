# ---- Files, as tables of text. `how` holds the columns wanted, and the spec's keys on how a file was saved.

cannot_read <- function(...) stop(..., "\nThis script reads fewer kinds of file than trialrun. If trialrun reads these data, save them as plain UTF-8 CSV.", call. = FALSE)

trimmed <- function(x) trimws(x, whitespace = "[\\h\\v\u200b\ufeff]")
hits <- function(cells, how) sum(tolower(how$columns) %in% tolower(trimmed(cells)))

# A fraction that the file stores as a number is written so that no decimal mark of the spec applies to it.
stored <- function(x, how, name = "") {
  if (!is.numeric(x)) return(ifelse(is.na(x), "", if (inherits(x, c("Date", "POSIXt"))) format(x) else as.character(x)))
  ifelse(is.na(x), "", sprintf(ifelse(x == round(x), "%.0f", if (is.null(factor_levels(name, how))) "%.16e" else "%.15g"), as.numeric(x)))
}

# The declared levels of a factor's column (none if they are left to the data), or NULL for any other column.
factor_levels <- function(name, how) {
  stems <- names(how$factors)
  own <- tolower(stems) == tolower(name)
  if (!is.null(how$wide)) own <- own | vapply(stems, function(stem) grepl(glob2rx(sub("{column}", stem, sub("{visit}", "*", how$wide, fixed = TRUE), fixed = TRUE)), name), NA)
  if (any(own)) as.character(how$factors[[which(own)[1]]])
}

# From all the rows of a text file or a sheet to those below the header.
below_header <- function(grid, how) {
  grid[] <- trimmed(grid)
  top <- head(grid, 60)
  header <- if (is.null(how$header_row)) order(-apply(top, 1, hits, how), -rowSums(top != ""))[1] else how$header_row
  qualtrics <- which(startsWith(top[, 1], "{\"ImportId\""))
  rows <- seq_len(nrow(grid)) >= max(header + 1, how$first_row, qualtrics + 1) & rowSums(grid != "") > 0
  setNames(as.data.frame(grid[rows, , drop = FALSE]), grid[header, ])
}

read_text <- function(path, how) {
  file <- gzfile(path, "rb")
  on.exit(close(file))
  bytes <- raw()
  while (length(more <- readBin(file, "raw", 2^24))) bytes <- c(bytes, more)
  if (identical(bytes[1:4], charToRaw("PAR1"))) cannot_read(path, " is a Parquet file")
  start <- paste(bytes[1:2], collapse = "")
  if (!start %in% c("fffe", "feff")) bytes <- bytes[bytes != 0]
  encoding <- if (start %in% c("fffe", "feff")) "UTF-16" else if (start == "efbb") "UTF-8" else how$encoding
  text <- iconv(list(bytes), if (!is.null(encoding)) encoding else if (validUTF8(rawToChar(bytes))) "UTF-8" else "CP1252", "UTF-8")
  if (is.na(text)) cannot_read("the encoding of ", path, " is unknown")
  lines <- strsplit(gsub("\r+\n?", "\n", gsub("[\ufeff\u001a]", "", text)), "\n", fixed = TRUE)[[1]]
  separators <- if (is.null(how$separator)) c(",", ";", "\t", "|") else how$separator
  merit <- function(s) max(vapply(strsplit(gsub("\"", "", head(lines, 60)), s, fixed = TRUE), function(cells) hits(cells, how) + length(cells) / 1e6, 0))
  separator <- separators[which.max(vapply(separators, merit, 0))]
  width <- max(count.fields(textConnection(lines), separator, "\"", comment.char = ""), na.rm = TRUE)
  grid <- read.csv(text = lines, header = FALSE, sep = separator, colClasses = "character", na.strings = character(),
                   col.names = seq_len(width), blank.lines.skip = FALSE, encoding = "UTF-8")
  below_header(as.matrix(grid), how)
}

read_sheet <- function(path, sheet, how) {
  x <- readxl::read_excel(path, sheet, readxl::cell_limits(c(1, 1), c(NA, NA)), col_names = FALSE, col_types = "list", .name_repair = "minimal")
  if (!nrow(x)) return(data.frame())
  name <- function(column) c(intersect(unlist(Filter(is.character, head(column, 60))), how$columns), "")[1]
  below_header(do.call(cbind, lapply(x, function(column) vapply(column, stored, "", how, name(column)))), how)
}

# SPSS, Stata and SAS. A factor is read by its value labels if the spec says so, or if they fit its levels better than the codes.
read_labelled <- function(x, how) as.data.frame(check.names = FALSE, Map(function(column, name) {
  labels <- attr(column, "labels", exact = TRUE)
  text <- trimmed(stored(haven::zap_labels(column), how, name))
  levels <- factor_levels(name, how)
  fits <- function(values) sum(tolower(values) %in% tolower(levels))
  wanted <- if (is.null(how$value_labels)) !length(levels) || fits(names(labels)) > fits(labels) else how$value_labels
  if (is.null(labels) || is.null(levels) || !wanted) return(text)
  state$labels <- c(state$labels, list(names(sort(labels))))
  found <- match(text, stored(labels, how, name), incomparables = "")
  ifelse(is.na(found), text, names(labels)[found])
}, x, names(x)))

# The sheets or archived files that the spec names, or else the one that has most of the columns wanted.
chosen_parts <- function(parts, read, how) {
  bare <- function(name) tolower(tools::file_path_sans_ext(basename(name)))
  if (is.null(how$sheet)) {
    tables <- lapply(parts, read)
    return(tables[which.max(vapply(tables, function(x) hits(names(x), how) + (nrow(x) > 0) / 2, 0))])
  }
  lapply(how$sheet, function(name) {
    found <- c(parts[parts == name], parts[bare(parts) == bare(name)])
    if (length(found)) read(found[1]) else stop("there is no sheet or file ", name, call. = FALSE)
  })
}

read_tables <- function(path, how) {
  ending <- tolower(tools::file_ext(path))
  start <- paste(readBin(path, "raw", 2), collapse = "")
  if (ending == "zip") return(chosen_parts(grep("(?i)[.](csv|tsv|tab|txt|dat|xls)$", unzip(path, exdir = tempfile(), junkpaths = TRUE), value = TRUE, perl = TRUE), function(part) read_text(part, how), how))
  if (start %in% c("504b", "d0cf")) return(chosen_parts(readxl::excel_sheets(path), function(sheet) read_sheet(path, sheet, how), how))
  if (!ending %in% c("sav", "dta", "sas7bdat", "xpt")) return(list(read_text(path, how)))
  catalog <- Find(file.exists, c(sub("sas7bdat$", "sas7bcat", path), file.path(dirname(path), "formats.sas7bcat")))
  list(read_labelled(switch(ending, sav = haven::read_sav(path), dta = haven::read_dta(path), sas7bdat = haven::read_sas(path, catalog), xpt = haven::read_xpt(path)), how))
}

# Each table of each file, marked with the table of the spec that it belongs to ("" for the main data).
# A file is given as name=path or named like *_name.csv; a table with no file is a sheet of the main data's.
read_files <- function(paths, saved) {
  tables <- names(saved)[-1]
  owners <- vapply(paths, function(path) {
    stem <- paste0("_", tolower(tools::file_path_sans_ext(basename(path), compression = TRUE)))
    endings <- tables[endsWith(stem, paste0("_", tolower(tables)))]
    c(tables[startsWith(path, paste0(tables, "="))], endings[order(-nchar(endings))], "")[1]
  }, "")
  paths <- ifelse(startsWith(paths, paste0(owners, "=")), sub("^[^=]*=", "", paths), paths)
  unlist(recursive = FALSE, Map(function(table, how) {
    own <- paths[owners == if (table %in% owners || is.null(how$sheet)) table else ""]
    lapply(unlist(lapply(own, read_tables, how), recursive = FALSE), function(x) {
      spelled <- how$columns[match(tolower(names(x)), tolower(how$columns))]
      names(x) <- ifelse(names(x) %in% how$columns | is.na(spelled) | spelled %in% names(x), names(x), spelled)
      structure(x, table = table)
    })
  }, c("", tables), saved, USE.NAMES = FALSE))
}
