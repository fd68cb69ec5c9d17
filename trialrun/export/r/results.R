# ---- Results, in the layout of results.csv

arguments <- commandArgs(trailingOnly = TRUE)
if (!length(arguments)) stop("usage: Rscript check.R DATA... OUT.csv", call. = FALSE)
data_paths <- head(arguments, -1)
out_path <- tail(arguments, 1)
header <- c("analysis", "section", "term", "level", "at", "statistic", "value")
if (file.exists(out_path) && file.size(out_path) > 0 && !grepl("^\"?analysis\"?,\"?section", readLines(out_path, 1, warn = FALSE)))
  stop(out_path, " exists and is not a results file; the last argument is the file to write", call. = FALSE)
if (basename(out_path) == "results.csv" && file.exists(file.path(dirname(out_path), "manifest.json")))
  stop(out_path, " holds trialrun's results; give the script a file of its own to write", call. = FALSE)
invisible(suppressWarnings(Sys.setlocale("LC_CTYPE", "C.UTF-8")))
options(warn = 1)

state <- new.env()
state$rows <- list()
state$id <- "populations"
state$failed <- character()
state$imputations <- list()

use_packages <- function(names) for (name in names) suppressMessages(library(name, character.only = TRUE))

# The plan's number of draws, or fewer if an environment variable says so.
at_most <- function(planned, variable) min(planned, as.numeric(Sys.getenv(variable, "Inf")))

put <- function(section, term, values, level = "", at = list()) {
  values <- unlist(values)
  values <- values[is.finite(values)]
  where <- paste(names(at), vapply(at, as.character, ""), sep = "=", collapse = "; ")
  if (length(values)) state$rows[[length(state$rows) + 1]] <- cbind(state$id, section, term, level, where, names(values), sprintf("%.15g", values))
}

wald <- function(estimate, se, df = Inf, alternative = "two-sided", ratio = FALSE) {
  estimate <- unname(estimate); se <- unname(se); df <- unname(df)
  limits <- estimate + c(-1, 1) * qt((1 + state$confidence) / 2, df) * se
  t <- estimate / se
  p <- switch(alternative, greater = pt(-t, df), less = pt(t, df), 2 * pt(-abs(t), df))
  c(estimate = estimate, se = se, df = df, lower = limits[1], upper = limits[2], p = p,
    if (ratio) c(ratio = exp(estimate), ratio_lower = exp(limits[1]), ratio_upper = exp(limits[2])))
}

# Run `code` on the data frames of `d`, or on each imputed data set. One that fails is reported, and the rest still run.
analysis <- function(id, code, confidence, imputation = NULL) {
  if (!grepl(Sys.getenv("ONLY"), id, perl = TRUE) || (nzchar(Sys.getenv("SKIP")) && grepl(Sys.getenv("SKIP"), id, perl = TRUE))) return(invisible())
  message(id)
  code <- substitute(code)
  state$id <- id
  state$confidence <- confidence
  before <- state$rows
  set.seed(plan_seed)
  run <- function(frames) eval(code, frames, globalenv())
  tryCatch(if (is.null(imputation)) run(d) else pool_over(imputation, run), error = function(error) {
    message("  failed: ", conditionMessage(error))
    state$rows <- before
    state$failed <- c(state$failed, id)
  })
  invisible()
}

finish <- function(not_covered = NULL) {
  rows <- do.call(rbind, c(list(matrix("", 0, 7)), state$rows))
  rows <- rows[!duplicated(rows[, 1:6, drop = FALSE]), , drop = FALSE]
  # As in results.csv, text that a spreadsheet would run as a formula gets a leading apostrophe.
  risky <- col(rows) < 7 & grepl("^[-=+@]", rows) & is.na(suppressWarnings(as.numeric(rows)))
  rows[risky] <- paste0("'", rows[risky])
  writeLines(paste(header, collapse = ","), out_path)
  write.table(rows, out_path, append = TRUE, sep = ",", quote = 1:6, qmethod = "double", row.names = FALSE, col.names = FALSE)
  message("Wrote ", nrow(rows), " numbers to ", out_path)
  if (length(not_covered)) message("Not covered: ", paste(not_covered, collapse = ", "))
  if (length(state$failed)) { message("Failed: ", paste(state$failed, collapse = ", ")); quit(status = 1) }
}

# A row for each of `frame` that `keep` selects, with the `columns` and whose row it is.
rows_of <- function(frame, keep, columns) {
  m <- data.frame(row.names = seq_len(nrow(frame)))
  for (name in names(columns)) m[[name]] <- columns[[name]]
  m$.person <- if (is.null(frame[[".person"]])) seq_len(nrow(frame)) else frame[[".person"]]
  m[rep_len(keep, nrow(m)), , drop = FALSE]
}

holds <- function(condition) condition %in% TRUE
as_factor <- function(x) if (is.logical(x)) factor(x, c(FALSE, TRUE), c("false", "true")) else x
