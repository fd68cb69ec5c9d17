# ---- Repeated measures. nlme estimates the covariance; errors follow Kenward and Roger (1997), which nlme lacks.

# The first of `structures` that nlme can fit. Toeplitz is an autoregression of full order.
fit_repeated <- function(f, m, structures, visits) {
  m$.time <- match(as.character(m$visit), visits)
  m$.rank <- as.integer(m$visit)
  for (structure in structures) {
    correlation <- switch(structure, unstructured = corSymm(form = ~ .rank | .person), ar1 = corAR1(form = ~ .time | .person),
                          toeplitz = corARMA(form = ~ .time | .person, p = diff(range(m$.time))), corCompSymm(form = ~ 1 | .person))
    weights <- if (structure == "unstructured") varIdent(form = ~ 1 | .rank)
    for (optimiser in c("nlminb", "optim")) {
      fit <- try(do.call(gls, list(f, m, correlation, weights, control = glsControl(opt = optimiser, msMaxIter = 500, msTol = 1e-14))), silent = TRUE)
      if (!inherits(fit, "try-error")) return(`attr<-`(fit, "structure", structure))
    }
  }
  stop(fit)
}

# The covariance of the visits at times `time`, with its first and second derivatives in its own parameters.
visit_covariance <- function(fit, rank, time) {
  sd <- tapply(attr(residuals(fit), "std"), rank, mean)
  r <- unname(coef(fit$modelStruct$corStruct, unconstrained = FALSE))
  lag <- abs(outer(time, time, "-"))
  structure <- attr(fit, "structure")
  if (structure == "ar1") {
    power <- function(k) ifelse(lag < k, 0, choose(lag, k) * factorial(k) * r^(lag - k))
    second <- function(i, j) switch(i + j - 1, 0 * lag, power(1), sd[1]^2 * power(2))
    return(list(sigma = sd[1]^2 * power(0), first = list(power(0), sd[1]^2 * power(1)), second = second))
  }
  pair <- pmax(row(lag), col(lag)) + nrow(lag) * pmin(row(lag), col(lag))
  cell <- switch(structure, unstructured = pair, toeplitz = lag, lag > 0)
  correlation <- switch(structure, unstructured = r[match(pair, pair[lower.tri(pair)])], toeplitz = ARMAacf(r, lag.max = max(lag))[lag + 1], r)
  list(sigma = outer(sd, sd) * ifelse(lag == 0, 1, correlation), first = lapply(unique(c(cell)), function(k) (cell == k) * 1))
}

# Generalised least squares at that covariance, with the observed information of its parameters.
repeated_errors <- function(X, y, covariance, rank, person) {
  pairs <- as.matrix(merge(data.frame(person, i = seq_along(y)), data.frame(person, j = seq_along(y)))[c("i", "j")])
  blocks <- function(S) Matrix::sparseMatrix(pairs[, 1], pairs[, 2], x = S[matrix(rank[pairs], ncol = 2)])
  inverse <- Matrix::bdiag(lapply(split(rank, person), function(v) solve(covariance$sigma[v, v])))
  Z <- as.matrix(inverse %*% X)
  Phi <- solve(crossprod(X, Z))
  b <- drop(Phi %*% crossprod(Z, y))
  e <- as.vector(inverse %*% (y - X %*% b))
  G <- lapply(covariance$first, blocks)
  H <- lapply(G, function(g) inverse %*% g)
  GZ <- lapply(G, function(g) as.matrix(g %*% Z))
  HZ <- lapply(H, function(h) as.matrix(h %*% Z))
  P <- lapply(GZ, crossprod, Z)
  u <- vapply(G, function(g) as.vector(g %*% e), e)
  information <- as.matrix(t(u) %*% inverse %*% u) - t(u) %*% Z %*% Phi %*% crossprod(Z, u)
  products <- crossprod(sapply(H, `[`, pairs), sapply(H, `[`, pairs[, 2:1]))
  for (i in seq_along(G)) for (j in seq_along(G)) {
    trace <- products[i, j] - 2 * sum(Phi * crossprod(GZ[[i]], HZ[[j]])) + sum((Phi %*% P[[i]]) * (P[[j]] %*% Phi))
    if (!is.null(covariance$second)) {
      G2 <- blocks(covariance$second(i, j))
      trace <- trace - sum(inverse * G2) + sum(Phi * crossprod(Z, as.matrix(G2 %*% Z))) + sum(e * (G2 %*% e))
    }
    information[i, j] <- information[i, j] - trace / 2
  }
  W <- solve(information)
  bias <- 0
  for (i in seq_along(G)) for (j in seq_along(G)) bias <- bias + W[i, j] * (crossprod(GZ[[i]], HZ[[j]]) - P[[i]] %*% Phi %*% P[[j]])
  list(b = b, Phi = Phi, adjusted = Phi + 2 * Phi %*% bias %*% Phi, W = W, slopes = lapply(P, function(p) Phi %*% p %*% Phi))
}

scaled_f <- function(L, errors) with(errors, {
  q <- nrow(L)
  M <- lapply(slopes, function(s) solve(L %*% Phi %*% t(L), L %*% s %*% t(L)))
  traces <- vapply(M, function(x) sum(diag(x)), 0)
  A1 <- drop(traces %*% W %*% traces)
  A2 <- sum(W * crossprod(vapply(M, c, numeric(q^2)), vapply(M, function(x) c(t(x)), numeric(q^2))))
  g <- ((q + 1) * A1 - (q + 4) * A2) / ((q + 2) * A2)
  shares <- c(g, q - g, q + 2 - g) / (3 * q + 2 * (1 - g)) * (A1 + 6 * A2) / (2 * q)
  expectation <- 1 / (1 - A2 / q)
  rho <- (1 + shares[1]) / (q * (1 - shares[2])^2 * (1 - shares[3]) * expectation^2)
  df <- 4 + (q + 2) / (q * rho - 1)
  f_test(wald_test(L, b, adjusted)[["chi2"]] / q * df / (expectation * (df - 2)), q, df)
})

repeated_model <- function(fit, m, naming, df, time) {
  put("fit", "", c(n = nobs(fit), loglik = logLik(fit)))
  rank <- as.integer(m$visit)
  covariance <- visit_covariance(fit, rank, match(levels(m$visit), time))
  for (i in seq_len(max(rank))) put("variance", "residual", c(variance = covariance$sigma[i, i]), at = list(visit = levels(m$visit)[i]))
  on_rows <- function(rows) {
    frame <- model.frame(formula(fit), rows)
    errors <- repeated_errors(model.matrix(formula(fit), frame), as.numeric(model.response(frame)), covariance, rank, rows$.person)
    V <- if (df == "satterthwaite") errors$Phi else errors$adjusted
    df_of <- function(weights) {
      gradient <- vapply(errors$slopes, function(s) drop(weights %*% s %*% weights), 0)
      drop(2 * (weights %*% errors$Phi %*% weights)^2 / (gradient %*% errors$W %*% gradient))
    }
    # Satterthwaite's test of several rows depends on how the rows are written, so it is not repeated.
    joint <- function(L) if (nrow(L) == 1) wald_test(L, errors$b, V, df_of(drop(L))) else if (df != "satterthwaite") scaled_f(L, errors)
    # emmeans takes the coding from the fit, and warns of any that the rows carry.
    new_model(fit, droplevels(rows), naming, errors$b, V, df_of, joint, refit = on_rows, emmeans = list(mode = "df.error"))
  }
  on_rows(m)
}
