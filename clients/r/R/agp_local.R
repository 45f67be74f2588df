# The process on one local design, for what laGP reports and the server does not: the likelihood, and the fit of a
# lengthscale for each input.

correlations <- function(a, b, d) {
  a <- sweep(a, 2, sqrt(d), "/")
  b <- sweep(b, 2, sqrt(d), "/")
  exp(-Reduce(`+`, lapply(seq_len(ncol(a)), function(k) outer(a[, k], b[, k], "-")^2)))
}

# NULL if rounding leaves no factor.
local_process <- function(x, z, d, g) {
  factor <- tryCatch(chol(correlations(x, x, d) + diag(g, nrow(x))), error = function(e) NULL)
  if (is.null(factor)) return(NULL)
  solved <- backsolve(factor, z, transpose = TRUE)
  list(factor = factor, solved = solved, llik = -nrow(x) / 2 * log(sum(solved^2) / 2) - sum(log(diag(factor))))
}

log_prior <- function(values, parameter) {
  if (has_prior(parameter)) sum(stats::dgamma(values, parameter$ab[1], parameter$ab[2], log = TRUE)) else 0
}

log_posterior <- function(x, z, values, d, g) {
  process <- local_process(x, z, values$d, values$g)
  if (is.null(process)) NA_real_ else process$llik + log_prior(values$d, d) + log_prior(values$g, g)
}

fit_separable <- function(x, z, start, d, g) {
  fitted <- c(rep(d$mle, ncol(x)), g$mle)
  if (!any(fitted)) return(start)
  values_at <- function(logs) {
    all <- replace(c(start$d, start$g), fitted, exp(logs))
    list(d = all[-length(all)], g = all[length(all)])
  }
  loss <- function(logs) -max(log_posterior(x, z, values_at(logs), d, g), -1e10, na.rm = TRUE)
  bound <- function(key) log(c(rep_len(d[[key]], ncol(x)), g[[key]])[fitted])
  first <- log(c(start$d, start$g)[fitted])
  values_at(stats::optim(first, loss, method = "L-BFGS-B", lower = bound("min"), upper = bound("max"))$par)
}

predict_separable <- function(x, z, point, values) {
  process <- local_process(x, z, values$d, values$g)
  if (is.null(process)) stop("a local design has no factor: raise g", call. = FALSE)
  weights <- backsolve(process$factor, correlations(x, point, values$d), transpose = TRUE)
  unexplained <- 1 + values$g - sum(weights^2)
  c(mean = sum(weights * process$solved), var = sum(process$solved^2) * unexplained / (nrow(x) - 2))
}
