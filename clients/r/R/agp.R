# laGP's local-GP family, under the paper preset.

default_client <- function() if (nzchar(Sys.getenv("LOCALGP_URL"))) lgp_client() else lgp_engine()

# The latest design stays stored until another takes its place, or R ends.
latest <- new.env()

forget_latest <- function(kept) {
  if (!is.null(kept$name)) try(lgp_delete(kept$given$client, kept$name), silent = TRUE)
}

stored_design <- function(client, x, z) {
  given <- list(client = client, x = x, z = z)
  is_there <- identical(given, latest$given) && !inherits(try(lgp_describe(client, latest$name), TRUE), "try-error")
  if (is_there) return(latest$name)
  if (is.null(latest$name)) reg.finalizer(latest, forget_latest, onexit = TRUE)
  forget_latest(latest)
  # A name that is not drawn from R's generator, which would disturb the script's random numbers.
  latest$name <- paste0("agp-", basename(tempdir()), "-", basename(tempfile("")))
  latest$given <- given
  lgp_put(client, latest$name, x, z, effort = "none")
  latest$name
}

# All that the three functions share. `ask` predicts some points under further options.
local_problem <- function(x, z, start, end, d, g, method, close, verb, client) {
  began <- proc.time()[["elapsed"]]
  method <- exact_method(method)
  x <- unname(as_rows(x))
  z <- as.vector(as_rows(z))
  d <- darg(d, x)
  g <- garg(g, z)
  name <- stored_design(client, x, z)
  common <- list(
    preset = "paper", method = method, start = start, size = end, candidates = if (close > 0) close else nrow(x),
    include = c("lengthscale", "nugget", "local_rows"), progress = verb > 0 && interactive()
  )
  list(
    x = x, z = z, d = d, g = g,
    ask = function(points, options) do.call(lgp_predict, c(list(client, name, points), common, options)),
    finish = function(result) {
      c(result, list(d = d, g = g, method = method, close = close, time = proc.time()[["elapsed"]] - began))
    }
  )
}

as_queries <- function(points, inputs) {
  unname(if (is.null(dim(points))) matrix(points, ncol = inputs, byrow = TRUE) else as_rows(points))
}

for_each_point <- function(values, count, label) {
  if (!length(values) %in% c(1, count)) stop(label, " needs one value, or one for each point", call. = FALSE)
  rep_len(values, count)
}

# Points that differ in an option which a request has only one of go in requests of their own.
ask_in_groups <- function(problem, points, keys, options_for) {
  groups <- split(seq_along(keys), match(keys, keys))
  parts <- lapply(groups, function(rows) problem$ask(points[rows, , drop = FALSE], options_for(rows)))
  back <- order(unlist(groups))
  lapply(join_parts(unname(parts)), function(all) if (is.matrix(all)) all[back, , drop = FALSE] else all[back])
}

local_rows <- function(answer, i) stats::na.omit(answer$local_rows[i, ])

isotropic_llik <- function(problem, answer, i) {
  rows <- local_rows(answer, i)
  values <- list(d = answer$lengthscale[i], g = answer$nugget[i])
  log_posterior(problem$x[rows, , drop = FALSE], problem$z[rows], values, problem$d, problem$g)
}

fitted_values <- function(problem, d, g) {
  columns <- c(if (problem$d$mle) list(d = d), if (problem$g$mle) list(g = g))
  if (length(columns)) as.data.frame(columns)
}

# nolint start: object_name_linter. These are laGP's names.
aGP <- function(X, Z, XX, start = 6, end = 50, d = NULL, g = 1 / 10000, method = "alc", Xi.ret = TRUE,
                close = 1000 + end, verb = 1, ..., client = default_client()) {
  check_spare_arguments(...)
  problem <- local_problem(X, Z, start, end, d, g, method, close, verb, client)
  points <- as_queries(XX, ncol(problem$x))
  lengthscales <- for_each_point(problem$d$start, nrow(points), "d")
  nuggets <- for_each_point(problem$g$start, nrow(points), "g")
  holds_d <- problem$g$mle && !problem$d$mle
  answer <- ask_in_groups(problem, points, sprintf("%a %a", nuggets, holds_d * lengthscales), function(rows) {
    own_d <- if (length(unique(lengthscales[rows])) == 1) lengthscales[rows[1]] else lengthscales[rows]
    fit_options(replace(problem$d, "start", list(own_d)), replace(problem$g, "start", nuggets[rows[1]]))
  })
  problem$finish(list(
    mean = answer$mean, var = answer$variance, Xi = if (Xi.ret) answer$local_rows,
    llik = vapply(seq_len(nrow(points)), isotropic_llik, 0, problem = problem, answer = answer),
    mle = fitted_values(problem, answer$lengthscale, answer$nugget)
  ))
}

laGP <- function(Xref, start, end, X, Z, d = NULL, g = 1 / 10000, method = "alc", Xi.ret = TRUE,
                 close = 1000 + end, lite = TRUE, verb = 0, ..., client = default_client()) {
  check_spare_arguments(...)
  problem <- local_problem(X, Z, start, end, d, g, method, close, verb, client)
  points <- as_queries(Xref, ncol(problem$x))
  options <- c(fit_options(problem$d, problem$g), joint = nrow(points) > 1)
  answer <- suppressWarnings(problem$ask(points, options)) # One local design is just what this function is for.
  to_scale <- (answer$df[1] - 2) / answer$df[1]
  covariance <- if (nrow(points) > 1) answer$covariance else matrix(answer$variance)
  problem$finish(list(
    mean = answer$mean, s2 = if (lite) to_scale * answer$variance, Sigma = if (!lite) to_scale * covariance,
    df = answer$df[1], llik = isotropic_llik(problem, answer, 1), Xi = if (Xi.ret) answer$local_rows[1, ],
    mle = fitted_values(problem, answer$lengthscale[1], answer$nugget[1])
  ))
}

aGPsep <- function(X, Z, XX, start = 6, end = 50, d = NULL, g = 1 / 10000, method = "alc", Xi.ret = TRUE,
                   close = 1000 + end, verb = 1, ..., client = default_client()) {
  # nolint end
  check_spare_arguments(...)
  problem <- local_problem(X, Z, start, end, d, g, method, close, verb, client)
  points <- as_queries(XX, ncol(problem$x))
  starts <- separable_starts(problem$d$start, dim(points))
  nuggets <- for_each_point(problem$g$start, nrow(points), "g")
  keys <- apply(cbind(starts, nuggets), 1, function(row) paste(sprintf("%a", row), collapse = " "))
  answer <- ask_in_groups(problem, points, keys, function(rows) {
    list(fit = "none", scales = sqrt(starts[rows[1], ]), lengthscale = 1, nugget = nuggets[rows[1]])
  })
  found <- do.call(rbind, lapply(seq_len(nrow(points)), function(i) {
    x <- problem$x[local_rows(answer, i), , drop = FALSE]
    z <- problem$z[local_rows(answer, i)]
    values <- fit_separable(x, z, list(d = starts[i, ], g = nuggets[i]), problem$d, problem$g)
    llik <- log_posterior(x, z, values, problem$d, problem$g)
    c(predict_separable(x, z, points[i, , drop = FALSE], values), llik = llik, g = values$g, unname(values$d))
  }))
  problem$finish(list(
    mean = unname(found[, "mean"]), var = unname(found[, "var"]), llik = unname(found[, "llik"]),
    Xi = if (Xi.ret) answer$local_rows,
    mle = fitted_values(problem, unname(found[, -(1:4), drop = FALSE]), unname(found[, "g"]))
  ))
}

separable_starts <- function(given, shape) {
  if (is.matrix(given) && identical(dim(given), shape)) return(unname(given))
  if (length(given) %in% c(1, shape[2])) return(matrix(given, shape[1], shape[2], byrow = TRUE))
  stop("d needs one value, one for each input, or a row of them for each point", call. = FALSE)
}
