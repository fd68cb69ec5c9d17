# DIF and moderated factor analysis of the neuroticism items of psych::bfi. The likelihoods are written out and
# maximised by nlminb with numerical derivatives; the regressions are those of rms::lrm.
source("tests/oracle/oracle.R"); suppressMessages(library(rms))
d <- public("psych", "bfi")[1:500, ]
items <- paste0("N", 1:5)
y <- ceiling(as.matrix(d[items]) / 2)  # Three categories, with some missing.

chance <- function(response, logit, cuts) {
  cuts <- c(-Inf, cuts, Inf)
  p <- plogis(cuts[response + 1] - logit) - plogis(cuts[response] - logit)
  p[is.na(p)] <- 1
  p
}
weights <- function(z) dnorm(z) / sum(dnorm(z))
climb <- function(start, loss) {
  fit <- nlminb(start, function(p) { value <- suppressWarnings(loss(p)); if (is.finite(value)) value else Inf },
                control = list(iter.max = 1000, eval.max = 2000, rel.tol = 1e-12))
  c(fit, list(errors = function() sqrt(diag(solve(optimHess(fit$par, loss))))))
}

# DIF over three groups. A column of `p` is an item's slope and two thresholds.
group <- cut(d$age, c(0, 21, 35, Inf), c("young", "middle", "old"), right = FALSE)
joint <- function(y, p, z) {
  like <- matrix(weights(z), nrow(y), length(z), byrow = TRUE)
  for (j in seq_len(ncol(y))) {
    above <- rbind(1, plogis(p[1, j] * outer(-p[2:3, j], z, "+")), 0)
    like <- like * rbind(above[1:3, ] - above[2:4, ], 1)[ifelse(is.na(y[, j]), 4, y[, j]), ]
  }
  like
}
calibrate <- function(y) climb(rep(c(1.8, -0.5, 0.8), ncol(y)), function(p) -sum(log(rowSums(joint(y, matrix(p, 3), seq(-6, 6, 0.2))))))
grid <- seq(-4, 4, 0.1)
eap <- function(y, p) { like <- joint(y, p, grid); drop(like %*% grid) / rowSums(like) }
curve <- function(p) rowSums(sapply(seq_len(ncol(p)), function(j) rowSums(plogis(p[1, j] * outer(grid, p[2:3, j], "-")))))
rescale <- function(p, k) rbind(p[1, ] / k[1], p[2:3, ] * k[1] + k[2])
regress <- function(trait) lapply(1:5, function(j) {
  response <- y[, j]
  deviance <- sapply(c(response ~ trait, response ~ trait + group, response ~ trait * group), function(f) lrm(f, eps = 1e-9)$deviance)
  chi2 <- unname(deviance[2, c(1, 2, 1)] - deviance[2, c(2, 3, 3)])
  data.frame(chi2, df = c(2, 2, 4), r2 = chi2 / deviance[[1, 1]], p = pchisq(chi2, c(2, 2, 4), lower.tail = FALSE))
})
fit <- calibrate(y); first <- matrix(fit$par, 3); errors <- matrix(fit$errors(), 3)
expect("dif", "fit", "", c(loglik = -fit$objective), absolute = 1e-4)
for (j in 1:5) {
  expect("dif", "item", items[j], setNames(first[, j], c("slope", "threshold1", "threshold2")), absolute = 5e-4)
  expect("dif", "item", items[j], setNames(errors[, j], c("slope_se", "threshold1_se", "threshold2_se")), relative = 2e-3)
}
initial <- trait <- eap(y, first); seen <- ""
repeat {
  tests <- regress(trait); flagged <- which(sapply(tests, function(t) any(t$p <= 0.1)))
  if (toString(flagged) %in% seen) break
  seen <- c(seen, toString(flagged)); anchors <- seq_len(5 - length(flagged))
  split <- y[, -flagged]
  for (j in flagged) for (g in levels(group)) split <- cbind(split, ifelse(group == g, y[, j], NA))
  refit <- matrix(calibrate(split)$par, 3)
  refit <- rescale(refit, climb(c(1, 0), function(k) sum((curve(first[, -flagged]) - curve(rescale(refit[, anchors], k)))^2))$par)
  trait <- eap(split, refit)
}
stopifnot(length(flagged) > 0, toString(flagged) == tail(seen, 1))
for (j in 1:5) {
  expect("dif", "dif", items[j], c(flagged = j %in% flagged), absolute = 0)
  for (t in 1:3) expect("dif", "dif", items[j], tests[[j]][t, ], c("uniform", "nonuniform", "total")[t], relative = 2e-3)
}
own <- function(g) length(anchors) + 3 * (seq_along(flagged) - 1) + g
for (g in 1:3) {
  at <- paste0("ages=", levels(group)[g]); people <- as.integer(group) == g
  for (f in seq_along(flagged))
    expect("dif", "item", items[flagged[f]], setNames(refit[, own(g)[f]], c("slope", "threshold1", "threshold2")), at = at, absolute = 1e-3)
  expect("dif", "trait", "", c(initial = mean(initial[people]), purified = mean(trait[people])), at = at, absolute = 2e-4)
  gap <- curve(refit[, own(g), drop = FALSE]) - curve(refit[, own(1), drop = FALSE])
  if (g > 1) expect("dif", "trait", "", c(score_gap = gap[which.max(abs(gap))]), at = at, absolute = 1e-3)
}

# MNLFA with an interaction and an uncentred number. N5 is free; its effects are the last six parameters.
x <- cbind(decades = d$age / 10, `gender[female]` = d$gender - 1, `decades:gender[female]` = d$age / 10 * (d$gender - 1))
z <- seq(-6, 6, 0.3)
traits <- function(p) drop(x %*% p[16:18]) + outer(exp(drop(x %*% p[19:21]) / 2), z)
moderated <- function(p) {
  trait <- traits(p); like <- matrix(weights(z), nrow(y), length(z), byrow = TRUE)
  for (j in 1:5) {
    effects <- x %*% matrix(if (j == 5 && length(p) > 21) p[22:27] else rep(0, 6), 3)
    like <- like * chance(y[, j], effects[, 1] + (p[3 * j - 2] + effects[, 2]) * trait, p[3 * j - 1:0])
  }
  like
}
loss <- function(p) -sum(log(rowSums(moderated(p))))
anchored <- climb(c(rbind(first[1, ], first[2:3, ] * rep(first[1, ], each = 2)), rep(0, 6)), loss)
fit <- climb(c(anchored$par, rep(0, 6)), loss); p <- fit$par; errors <- fit$errors()
expect("selected", "selection", "N5", c(chi2 = 2 * (anchored$objective - fit$objective), df = 6), at = "step=1", absolute = 0.01)
expect("mnlfa", "fit", "", c(loglik = -fit$objective, parameters = 27), absolute = 1e-3)
for (j in 1:5) {
  expect("mnlfa", "item", items[j], setNames(p[3 * j - 2:0], c("slope", "threshold1", "threshold2")), absolute = 5e-3)
  expect("mnlfa", "item", items[j], setNames(errors[3 * j - 2:0], c("slope_se", "threshold1_se", "threshold2_se")), relative = 5e-3)
}
for (b in 1:4) for (k in 1:3) {
  key <- list(analysis = "mnlfa", section = "moderation", term = if (b < 3) "factor" else "N5",
              level = c("mean", "log_variance", "intercept", "slope")[b], at = paste0("by=", colnames(x)[k]))
  do.call(expect, c(key, list(values = c(estimate = p[12 + 3 * b + k]), absolute = 2e-3)))
  do.call(expect, c(key, list(values = c(se = errors[12 + 3 * b + k]), relative = 5e-3)))
}
like <- moderated(p); scores <- rowSums(like * traits(p)) / rowSums(like)
expect("scores", "summary", "neuroticism", c(mean = mean(scores), sd = sd(scores), max = max(scores)), absolute = 2e-3)
means <- drop(x %*% p[16:18])
range <- mean(means) + sqrt(mean((means - mean(means))^2) + mean(exp(x %*% p[19:21]))) * seq(-2, 2, 0.001)
above <- function(x) plogis(outer(sum(x * p[22:24]) + (p[13] + sum(x * p[25:27])) * range, p[14:15], "-"))
gap <- above(c(4, 1, 4)) - above(c(4, 0, 0))
expect("mnlfa", "difference", "N5", c(largest = gap[which.max(abs(gap))]), "female vs male", "by=gender; decades=4", absolute = 1e-3)
save_expected("item_response")
