lgp_client <- function(url = Sys.getenv("LOCALGP_URL", "http://127.0.0.1:8080"),
                       token = Sys.getenv("LOCALGP_TOKEN"), retries = 10, ca_file = NULL) {
  settings <- list(url = sub("/+$", "", url), token = token, retries = retries, ca_file = ca_file)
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

names_or <- function(rows, prefix) {
  if (!is.null(colnames(rows)) && all(nzchar(colnames(rows)))) return(colnames(rows))
  if (prefix == "y" && ncol(rows) == 1) "y" else paste0(prefix, seq_len(ncol(rows)))
}

lgp_put <- function(client, name, x, y, missing = "refuse", ..., progress = interactive()) {
  x <- as_rows(x)
  y <- as_rows(y)
  query <- list(outputs = ncol(x) + seq_len(ncol(y)), missing = missing, header = TRUE, delimiter = "comma")
  body <- as_csv(x, y, c(names_or(x, "x"), names_or(y, "y")))
  send_write(client, "PUT", design_path(name), body, c(query, list(...)), progress = progress)
}

lgp_fit <- function(client, name, ..., progress = interactive()) {
  send_write(client, "POST", design_path(name, "/fit"), raw(), list(...), progress = progress)
}

lgp_append <- function(client, name, x, y, if_match = NULL, progress = interactive()) {
  design <- lgp_describe(client, name)
  body <- as_csv(as_rows(x, design$inputs), as_rows(y, design$outputs), c(design$inputs, design$outputs))
  headers <- as.list(c(`If-Match` = if_match))
  send_write(client, "POST", design_path(name, "/rows"), body, list(header = TRUE), headers, progress)
}

# R's own reader of numbers can be a bit off in the last place, and jsonlite's is not.
lgp_rows <- function(client, name) {
  design <- lgp_describe(client, name)
  reply <- send(client, "GET", design_path(name, "/rows"), headers = list(`If-Match` = design$digest))
  lines <- strsplit(rawToChar(reply$content), "\n", fixed = TRUE)[[1]][-1]
  values <- as.double(from_json(charToRaw(paste0("[", paste(lines, collapse = ","), "]"))))
  matrix(values, length(lines), byrow = TRUE, dimnames = list(NULL, c(design$inputs, design$outputs)))
}

lgp_predict <- function(client, name, points, ..., progress = interactive()) {
  design <- lgp_describe(client, name)
  points <- as_rows(points, design$inputs)
  options <- list(...)
  count <- nrow(points)
  starts <- options[["lengthscale"]]
  if (!length(starts) %in% c(0, 1, count)) stop("lengthscale needs one value, or one for each point", call. = FALSE)
  size <- if (isTRUE(options[["joint"]])) max(count, 1) else 10000
  bar <- if (progress && count > size) utils::txtProgressBar(max = count, style = 3)
  on.exit(if (!is.null(bar)) close(bar))
  parts <- lapply(seq(0, max(count - 1, 0), by = size), function(done) {
    rows <- done + seq_len(min(size, count - done))
    if (length(starts) > 1) options$lengthscale <- starts[rows]
    part <- infer(client, design, points[rows, , drop = FALSE], options)
    if (!is.null(bar)) utils::setTxtProgressBar(bar, max(rows))
    part
  })
  join <- function(key) do.call(if (is.matrix(parts[[1]][[key]])) rbind else c, lapply(parts, `[[`, key))
  c(sapply(names(parts[[1]]), join, simplify = FALSE), digest = design$digest)
}
