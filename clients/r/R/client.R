# Tokens are kept apart from the clients, so that saveRDS and a saved workspace hold none.
tokens <- new.env()

token_key <- function(token) {
  for (key in names(tokens)) if (identical(tokens[[key]], token)) return(key)
  key <- tempfile("token")
  tokens[[key]] <- token
  key
}

token_of <- function(client) {
  kept <- if (!is.null(client$key)) tokens[[client$key]]
  if (is.null(kept)) Sys.getenv("LOCALGP_TOKEN") else kept
}

lgp_client <- function(url = Sys.getenv("LOCALGP_URL", "http://127.0.0.1:8080"),
                       token = Sys.getenv("LOCALGP_TOKEN"), retries = 10, ca_file = NULL) {
  settings <- list(url = sub("/+$", "", url), key = token_key(token), retries = retries, ca_file = ca_file)
  structure(settings, class = "lgp_client")
}

print.lgp_client <- function(x, ...) {
  cat("<localgp client of ", x$url, ">\n", sep = "")
  invisible(x)
}

design_path <- function(name, rest = "") paste0("/designs/", curl::curl_escape(name), rest)

lgp_designs <- function(client) from_json(send(client, "GET", "/designs")$content)$designs

lgp_describe <- function(client, name) from_json(send(client, "GET", design_path(name))$content)

lgp_delete <- function(client, name) invisible(from_json(send(client, "DELETE", design_path(name))$content))

lgp_validate <- function(client, name, ...) {
  from_json(send(client, "GET", design_path(name, "/validation"), query = list(...))$content)$outputs
}

names_or <- function(columns, prefix) {
  if (!is.null(names(columns)) && all(nzchar(names(columns)))) return(names(columns))
  if (prefix == "y" && length(columns) == 1) "y" else paste0(prefix, seq_along(columns))
}

# Columns go by number, since a name may hold a comma.
column_range <- function(first, last) sprintf("#%d-%d", first, last)

lgp_put <- function(client, name, x, y, missing = "refuse", ..., progress = interactive()) {
  x <- as_columns(x)
  y <- as_columns(y)
  query <- c(list(...), missing = missing, header = TRUE, delimiter = "comma")
  query$outputs <- column_range(length(x) + 1L, length(c(x, y)))
  factors <- which(vapply(x, is.factor, TRUE))
  if (length(factors)) query$categories <- c(query[["categories"]], column_range(factors, factors))
  body <- as_csv(c(x, y), c(names_or(x, "x"), names_or(y, "y")))
  design <- send_write(client, "PUT", design_path(name), body, query, progress = progress)
  used <- c(design$inputs, unlist(design$settings[c("ignore", "noise_sd", "groups", "fidelity")]))
  used <- c(used, names(design$settings[["derivatives"]]))
  for (input in setdiff(trimws(names_or(x, "x")), used)) {
    why <- grep(paste0("'", input, "'"), design$warnings, fixed = TRUE, value = TRUE)
    warning(c(why, paste0("the column '", input, "' was left out"))[1], call. = FALSE)
  }
  invisible(design)
}

lgp_fit <- function(client, name, ..., progress = interactive()) {
  send_write(client, "POST", design_path(name, "/fit"), raw(), list(...), progress = progress)
}

lgp_append <- function(client, name, x, y, if_match = NULL, progress = interactive()) {
  design <- lgp_describe(client, name)
  extras <- unlist(design$settings[c("noise_sd", "groups", "fidelity")], use.names = FALSE)
  given <- unique(c(design$inputs, extras, names(design$settings[["derivatives"]])))
  body <- as_csv(c(as_columns(x, given), as_columns(y, design$outputs)), c(given, design$outputs))
  headers <- as.list(c(`If-Match` = if_match))
  send_write(client, "POST", design_path(name, "/rows"), body, list(header = TRUE), headers, progress)
}

lgp_rows <- function(client, name) {
  design <- lgp_describe(client, name)
  reply <- send(client, "GET", design_path(name, "/rows"), headers = list(`If-Match` = design$digest))
  read_rows(reply$content, design)
}

lgp_predict <- function(client, name, points, ..., progress = interactive()) {
  design <- lgp_describe(client, name)
  points <- as_points(points, design, client)
  options <- list(...)
  count <- nrow(points)
  starts <- options[["lengthscale"]]
  if (!length(starts) %in% c(0, 1, count)) stop("lengthscale needs one value, or one for each point", call. = FALSE)
  size <- if (isTRUE(options[["joint"]]) || !is.null(options[["samples"]])) max(count, 1) else 10000
  bar <- if (progress && count > size) utils::txtProgressBar(max = count, style = 3)
  on.exit(if (!is.null(bar)) close(bar))
  parts <- lapply(seq(0, max(count - 1, 0), by = size), function(done) {
    rows <- done + seq_len(min(size, count - done))
    if (length(starts) > 1) options$lengthscale <- starts[rows]
    part <- infer(client, design, points[rows, , drop = FALSE], options)
    if (!is.null(bar)) utils::setTxtProgressBar(bar, max(rows))
    part
  })
  answers <- lapply(seq_along(parts[[1]]), function(output) join_parts(lapply(parts, `[[`, output)))
  names(answers) <- names(parts[[1]])
  c(if (is.null(names(answers))) answers[[1]] else list(outputs = answers), digest = design$digest)
}

join_parts <- function(parts) {
  join <- function(key) do.call(if (is.matrix(parts[[1]][[key]])) rbind else c, lapply(parts, `[[`, key))
  sapply(names(parts[[1]]), join, simplify = FALSE)
}
