# Numbers cross the wire as raw doubles or with 17 digits, so no bit is lost either way.

option_text <- function(value) {
  if (is.null(value)) return("null")
  if (is.logical(value)) return(tolower(value))
  is_word <- function(item) is.character(item) && length(item) == 1
  if (is.list(value) && (!length(value) || !all(vapply(value, is_word, TRUE)))) return(as_json(value))
  texts <- if (is.numeric(value)) sprintf("%.17g", value) else value
  paste(texts, collapse = ",")
}

from_json <- function(bytes, simplify = TRUE) {
  text <- rawToChar(bytes)
  Encoding(text) <- "UTF-8"
  jsonlite::parse_json(text, simplifyVector = simplify, simplifyDataFrame = FALSE)
}

refusal <- function(reply) {
  error <- tryCatch(from_json(reply$content)$error, error = function(e) paste("HTTP", reply$status_code))
  errorCondition(if (is.list(error)) error$message else error, status = reply$status_code, class = "lgp_error")
}

# As curl_fetch_memory, but it calls `meanwhile` now and then. An interrupt closes the connection.
fetch_calling <- function(url, handle, meanwhile) {
  pool <- curl::new_pool()
  reply <- NULL
  keep <- function(outcome) reply <<- outcome
  curl::multi_add(curl::handle_setopt(handle, url = url), done = keep, fail = keep, pool = pool)
  on.exit(curl::multi_cancel(handle))
  while (curl::multi_run(timeout = 0.3, pool = pool)$pending > 0) meanwhile()
  if (is.character(reply)) stop(reply, call. = FALSE)
  reply
}

send <- function(client, method, path, body = NULL, query = list(), headers = list(), meanwhile = NULL) {
  handle <- curl::new_handle(customrequest = method, connecttimeout = 30, low_speed_time = 0)
  if (!is.null(body)) curl::handle_setopt(handle, postfieldsize = length(body), postfields = body)
  if (!is.null(client$ca_file)) curl::handle_setopt(handle, cainfo = client$ca_file)
  is_local <- grepl("^[a-z]+://(localhost|127(\\.[0-9]+){3}|\\[::1\\])(:|/|$)", client$url)
  if (is_local) curl::handle_setopt(handle, noproxy = "*")
  if (nzchar(token_of(client))) headers$Authorization <- paste("Bearer", token_of(client))
  curl::handle_setheaders(handle, .list = headers)
  pairs <- vapply(names(query), function(key) paste0(key, "=", curl::curl_escape(option_text(query[[key]]))), "")
  url <- paste0(client$url, path, if (length(pairs)) "?", paste(pairs, collapse = "&"))
  for (left in client$retries:0) {
    reply <- if (is.null(meanwhile)) curl::curl_fetch_memory(url, handle) else fetch_calling(url, handle, meanwhile)
    reply$headers <- curl::parse_headers_list(reply$headers)
    if (!reply$status_code %in% c(429, 503) || left == 0) break
    Sys.sleep(max(suppressWarnings(as.numeric(reply$headers[["retry-after"]])), 1, na.rm = TRUE))
  }
  if (reply$status_code >= 400) stop(refusal(reply))
  reply
}

# A write that takes long goes on as a job, which no proxy's timeout ends. An interrupt cancels it.
send_write <- function(client, method, path, body, query, headers = list(), progress = FALSE) {
  reply <- send(client, method, path, body, query, c(headers, Prefer = "respond-async, wait=1"))
  job <- from_json(reply$content)
  if (reply$status_code != 202) return(invisible(job))
  job_path <- paste0("/jobs/", job$id)
  bar <- if (progress) utils::txtProgressBar(style = 3)
  on.exit(if (!is.null(bar)) close(bar))
  withCallingHandlers(
    while (job$state %in% c("queued", "running")) {
      Sys.sleep(0.2)
      job <- from_json(send(client, "GET", job_path)$content)
      if (!is.null(bar)) utils::setTxtProgressBar(bar, job$progress)
    },
    interrupt = function(condition) send(client, "DELETE", job_path)
  )
  if (job$state != "done") stop(errorCondition(job$error$message, status = job$error$status, class = "lgp_error"))
  invisible(job$result)
}

# The bar appears once the study has taken a moment. Its id leaves the session's random numbers alone.
send_study <- function(client, path, body, progress) {
  if (!progress) return(send(client, "POST", path, body))
  id <- basename(tempfile("r-"))
  bar <- NULL
  on.exit(if (!is.null(bar)) close(bar))
  show <- function() {
    if (is.null(bar)) bar <<- utils::txtProgressBar(style = 3)
    reply <- tryCatch(send(client, "GET", paste0("/progress/", id)), error = function(e) NULL)
    share <- if (!is.null(reply)) from_json(reply$content)$progress
    if (!is.null(share)) utils::setTxtProgressBar(bar, share)
  }
  reply <- send(client, "POST", path, body, headers = list(`X-Request-Id` = id), meanwhile = show)
  if (!is.null(bar)) utils::setTxtProgressBar(bar, 1)
  reply
}

read_tensor <- function(connection, tensor) {
  count <- prod(tensor$shape)
  values <- switch(tensor$datatype,
    FP64 = readBin(connection, "double", count, endian = "little"),
    BOOL = readBin(connection, "logical", count, size = 1),
    INT32 = readBin(connection, "integer", count, endian = "little") + 1L
  )
  if (tensor$datatype == "INT32") values[values == 0] <- NA
  if (length(tensor$shape) > 1) aperm(array(values, rev(tensor$shape))) else values
}

# The arrays of one of several outputs, whose axis comes first.
pick_output <- function(arrays, place) {
  lapply(arrays, function(all) if (length(dim(all)) == 2) all[place, ] else array(all[place, , ], dim(all)[-1]))
}

# A list of arrays for each output, by name if they were asked for as `outputs`.
infer <- function(client, design, points, options) {
  data <- writeBin(as.vector(t(points)), raw(), endian = "little")
  size <- list(binary_data_size = length(data))
  tensor <- list(name = "points", datatype = "FP64", shape = dim(points), parameters = size)
  request <- list(inputs = list(tensor), parameters = c(lapply(options, option_text), binary_data_output = TRUE))
  json <- charToRaw(enc2utf8(jsonlite::toJSON(request, auto_unbox = TRUE, digits = NA)))
  headers <- list(`Inference-Header-Content-Length` = sprintf("%d", length(json)), `If-Match` = design$model_digest)
  reply <- send(client, "POST", paste0("/v2/models/", design$name, "/infer"), c(json, data), headers = headers)
  connection <- rawConnection(reply$content)
  on.exit(close(connection))
  json_length <- c(as.numeric(reply$headers[["inference-header-content-length"]]), length(reply$content))[1]
  head <- from_json(readBin(connection, "raw", json_length))
  for (text in jsonlite::parse_json(c(head$parameters$warnings, "[]")[1])) warning(text, call. = FALSE)
  arrays <- lapply(head$outputs, read_tensor, connection = connection)
  names(arrays) <- vapply(head$outputs, `[[`, "", "name")
  if (is.null(head$parameters[["outputs"]])) return(list(arrays))
  outputs <- jsonlite::parse_json(head$parameters[["outputs"]], simplifyVector = TRUE)
  stats::setNames(lapply(seq_along(outputs), pick_output, arrays = arrays), outputs)
}
