# R-hat and effective sample sizes from the posterior package, for chains that a formula makes.
noise <- matrix(sin((1:804)^2), 201)
slow <- apply(noise, 2, filter, 0.8, "recursive")
cases <- list(independent = noise, slow = slow, shifted = slow + (col(slow) == 1), wider = slow * (1 + 2 * (col(slow) == 1)))
found <- t(sapply(cases, function(x) c(rhat = posterior::rhat(x), bulk = posterior::ess_bulk(x), tail = posterior::ess_tail(x))))
script <- sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))
write.csv(data.frame(case = names(cases), found), sub("R$", "csv", script), row.names = FALSE)
