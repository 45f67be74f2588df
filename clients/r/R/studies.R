# jsonlite writes 15 digits at most, so numbers go as text of our own. NA and an infinite bound are null.
scalar_json <- function(value) {
  if (inherits(value, "difftime")) value <- as.double(value, units = "secs")
  if (is.logical(value) && !is.na(value)) return(tolower(value))
  if (is.numeric(value) || is.na(value)) return(if (is.finite(value)) sprintf("%.17g", value) else "null")
  as.character(jsonlite::toJSON(if (is_date(value)) iso_text(value) else as.character(value), auto_unbox = TRUE))
}

as_json <- function(value) {
  if (is.null(value)) return("null")
  if (!is.list(value) && length(value) == 1) return(scalar_json(value))
  items <- vapply(as.list(value), as_json, "")
  if (!is.list(value) || is.null(names(value))) return(paste0("[", paste(items, collapse = ","), "]"))
  paste0("{", paste0(vapply(names(value), scalar_json, ""), ":", items, collapse = ","), "}")
}

as_row_lists <- function(data, columns) {
  columns <- unname(as_columns(data, columns))
  lapply(seq_along(columns[[1]]), function(i) lapply(columns, `[`, i))
}

as_frame <- function(rows, columns) {
  values <- lapply(seq_along(columns), function(k) unlist(lapply(rows, `[[`, k)))
  as.data.frame(stats::setNames(values, columns), optional = TRUE)
}

study <- function(client, route, name, fields) {
  for (key in intersect(c("among", "pending"), names(fields))) {
    fields[[key]] <- as_row_lists(fields[[key]], lgp_describe(client, name)$inputs)
  }
  for (key in intersect(c("observations", "scenarios", "points"), names(fields))) {
    rows <- fields[[key]]
    if (is.data.frame(rows)) fields[[key]] <- lapply(as_row_lists(rows, names(rows)), stats::setNames, names(rows))
  }
  fields$design <- name
  progress <- c(fields[["progress"]], interactive())[1]
  fields$progress <- NULL
  reply <- send_study(client, route, charToRaw(enc2utf8(as_json(fields))), progress)
  answer <- from_json(reply$content)
  rows <- from_json(reply$content, simplify = FALSE)
  if (!is.null(rows[["points"]])) answer$points <- as_frame(rows$points, answer$inputs)
  if (!is.null(rows[["point"]])) answer$point <- as_frame(list(rows[["point"]]), answer$inputs)
  if (!is.null(rows[["samples"]])) answer$samples <- as_frame(rows$samples, answer$inputs)
  for (text in answer$warnings) warning(text, call. = FALSE)
  answer
}

lgp_suggest <- function(client, name, ...) study(client, "/suggest", name, list(...))

lgp_optimize <- function(client, name, ...) study(client, "/optimize", name, list(...))

lgp_sensitivity <- function(client, name, ...) study(client, "/sensitivity", name, list(...))

lgp_propagate <- function(client, name, ...) study(client, "/propagate", name, list(...))

lgp_plan <- function(client, ...) study(client, "/plan", NULL, list(...))

# `draws` is what coda's mcmc.list makes, without needing that package.
lgp_calibrate <- function(client, name, ...) {
  answer <- study(client, "/calibrate", name, list(...))
  each <- nrow(answer$samples) / answer$chains
  chains <- split(answer$samples, rep(seq_len(answer$chains), each = each))
  as_chain <- function(rows) structure(data.matrix(rows, FALSE), mcpar = c(1, each, 1), class = "mcmc")
  answer$draws <- structure(unname(lapply(chains, as_chain)), class = "mcmc.list")
  structure(answer, class = "lgp_calibration")
}

plot.lgp_calibration <- function(x, ...) {
  draws <- data.matrix(x$samples)
  if (ncol(draws) > 1) graphics::pairs(draws, pch = ".", ...) else graphics::hist(draws, xlab = x$inputs, ...)
  invisible(x)
}
