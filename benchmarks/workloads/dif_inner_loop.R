# The inner loop of lordif, for dif.py: three rms::lrm fits for each item of each data set.
# Rscript dif_inner_loop.R DATA SETS     prints the seconds per data set, without loading or simulating
suppressMessages(library(rms))
arguments <- commandArgs(TRUE); d <- read.csv(arguments[1]); sets <- as.integer(arguments[2])
y <- as.matrix(d[paste0("R", 1:29)]); group <- factor(d$age)
set.seed(1)
inner_loop <- function() {
  rows <- sample(nrow(y))
  trait <- qnorm(rank(rowSums(y[rows, ])) / (nrow(y) + 1))
  system.time(for (j in seq_len(ncol(y))) {
    response <- y[rows, j]
    lrm(response ~ trait); lrm(response ~ trait + group); lrm(response ~ trait * group)
  })[["elapsed"]]
}
invisible(inner_loop())  # The first round also compiles.
cat(mean(replicate(sets, inner_loop())), "\n")
