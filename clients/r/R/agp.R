# laGP gives a parameter as NULL, as starting values, or as a list of start, mle, min, max and ab.
as_parameter <- function(given, label, mle) {
  given <- if (is.list(given)) given else list(start = given)
  unknown <- setdiff(names(given), c("start", "mle", "min", "max", "ab"))
  if (length(unknown)) stop("localgp cannot honour ", label, "$", unknown[1], call. = FALSE)
  if (is.null(given$mle)) given$mle <- mle
  given
}

parameter_options <- function(parameter, name) {
  options <- list(parameter$start, parameter$min, parameter$max, parameter$ab)
  names(options) <- paste0(name, c("", "_min", "_max", "_prior"))
  if (length(parameter$ab) && isTRUE(all(parameter$ab == 0))) options[[4]] <- "null"
  Filter(Negate(is.null), options)
}

fit_options <- function(d, g, response) {
  if (g$mle && !d$mle) {
    if (length(d$start) != 1) stop("localgp fits g alone only with one given value of d", call. = FALSE)
    d$min <- d$max <- d$start
  }
  if (is.null(g$start) && !g$mle) g$start <- unname(stats::quantile((response - mean(response))^2, 0.025))
  fit <- if (g$mle) "both" else if (d$mle) "lengthscale" else "none"
  c(list(fit = fit), parameter_options(d, "lengthscale"), parameter_options(g, "nugget"))
}

# nolint start: object_name_linter. These are laGP's names.
aGP <- function(X, Z, XX, start = 6, end = 50, d = NULL, g = 1 / 10000, method = "alc", Xi.ret = TRUE,
                close = 1000 + end, verb = 1, ..., client = lgp_client()) {
  # nolint end
  if (...length()) stop("localgp cannot honour the argument ", toString(names(list(...))), call. = FALSE)
  if (length(method) != 1 || !method %in% c("alc", "nn", "mspe")) {
    stop("localgp cannot honour method '", toString(method), "': use alc, nn or mspe", call. = FALSE)
  }
  began <- proc.time()[["elapsed"]]
  d <- as_parameter(d, "d", mle = TRUE)
  g <- as_parameter(g, "g", mle = FALSE)
  options <- c(
    list(preset = "paper", method = method, start = start, size = end),
    list(candidates = if (close > 0) close else NROW(X)),
    list(include = c("lengthscale", "nugget", if (Xi.ret) "local_rows"), progress = verb > 0 && interactive()),
    fit_options(d, g, as_rows(Z))
  )
  # A name that is not drawn from R's generator, which would disturb the script's random numbers.
  name <- paste0("agp-", basename(tempdir()), "-", basename(tempfile("")))
  lgp_put(client, name, unname(as_rows(X)), as.vector(as_rows(Z)), effort = "none")
  on.exit(lgp_delete(client, name))
  answer <- do.call(lgp_predict, c(list(client, name, if (is.data.frame(XX)) as_rows(XX) else XX), options))
  fitted <- data.frame(d = answer$lengthscale, g = answer$nugget)[c(d$mle, g$mle)]
  list(
    mean = answer$mean, var = answer$variance, mle = if (ncol(fitted)) fitted, Xi = answer$local_rows,
    method = method, close = close, time = proc.time()[["elapsed"]] - began
  )
}
