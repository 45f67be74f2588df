# laGP gives a parameter as NULL, as starting values, or as a list of start, mle, min, max and ab.

as_parameter <- function(given, label, mle) {
  given <- if (is.list(given) && !is.data.frame(given)) given else list(start = given)
  unknown <- setdiff(names(given), c("start", "mle", "min", "max", "ab"))
  if (length(unknown)) stop("localgp cannot honour ", label, "$", unknown[1], call. = FALSE)
  if (is.null(given$mle)) given$mle <- mle
  Filter(Negate(is.null), given)
}

# A default bound gives way to a given start, and a default start to given bounds. An unknown rate puts 95% of the
# prior below `reach`.
with_defaults <- function(given, start, low, high, reach) {
  if (is.data.frame(given$start)) given$start <- as.matrix(given$start)
  if (is.null(given$min)) given$min <- min(low, given$max, given$start[given$start > 0])
  if (is.null(given$max)) given$max <- max(high, given$min, given$start)
  if (is.null(given$start)) given$start <- min(max(start, given$min), given$max)
  if (is.null(given$ab)) given$ab <- c(1.5, NA)
  if (is.na(given$ab[2])) given$ab[2] <- stats::qgamma(0.95, given$ab[1]) / reach
  given
}

least_value <- sqrt(.Machine$double.eps)

# nolint start: object_name_linter. These are laGP's names.
darg <- function(d, X, samp.size = 1000) {
  # Evenly spaced rows, since a random sample would disturb the script's random numbers.
  rows <- as_rows(X)[unique(round(seq(1, NROW(X), length.out = samp.size))), , drop = FALSE]
  # nolint end
  squares <- as.vector(stats::dist(rows))^2
  squares <- squares[squares > 0]
  start <- stats::quantile(squares, 0.1, names = FALSE)
  with_defaults(as_parameter(d, "d", TRUE), start, max(min(squares) / 2, least_value), max(squares), max(squares))
}

garg <- function(g, y) {
  g <- as_parameter(g, "g", FALSE)
  if (!g$mle && is.null(g$ab)) g$ab <- c(0, 0)
  squares <- (y - mean(y))^2
  with_defaults(g, stats::quantile(squares, 0.025, names = FALSE), least_value, max(squares), mean(squares))
}

has_prior <- function(parameter) all(parameter$ab > 0)

parameter_options <- function(parameter, name) {
  options <- list(parameter$start, parameter$min, parameter$max, if (has_prior(parameter)) parameter$ab else "null")
  stats::setNames(options, paste0(name, c("", "_min", "_max", "_prior")))[if (parameter$mle) 1:4 else 1]
}

fit_options <- function(d, g) {
  if (g$mle && !d$mle) d <- list(start = d$start, min = d$start, max = d$start, ab = 0, mle = TRUE)
  fit <- if (g$mle) "both" else if (d$mle) "lengthscale" else "none"
  c(list(fit = fit), parameter_options(d, "lengthscale"), parameter_options(g, "nugget"))
}

# Threads and GPUs are the server's to choose, and exact ALC needs no rays.
check_spare_arguments <- function(...) {
  spare <- c("omp.threads", "num.gpus", "gpu.threads", "nn.gpu", "alc.gpu", "numrays", "numstart", "rect")
  unknown <- setdiff(if (is.null(...names())) rep("", ...length()) else ...names(), spare)
  if (length(unknown)) stop("localgp cannot honour the argument ", toString(unknown), call. = FALSE)
}

exact_method <- function(method) {
  if (length(method) != 1 || !method %in% c("alc", "nn", "mspe", "alcray", "alcopt")) {
    stop("localgp cannot honour method '", toString(method), "': use alc, nn or mspe", call. = FALSE)
  }
  if (method %in% c("alc", "nn", "mspe")) return(method)
  message("localgp answers '", method, "' by exact ALC, which that approximates")
  "alc"
}
