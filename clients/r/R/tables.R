# Matrices and data frames, with their factors and dates, as the rows that a design holds.

match_columns <- function(frame, columns) {
  found <- match(columns, names(frame))
  found[is.na(found)] <- match(tolower(columns), tolower(names(frame)))[is.na(found)]
  if (anyNA(found)) stop("the data frame has no column '", columns[is.na(found)][1], "'", call. = FALSE)
  frame[found]
}

matrix_columns <- function(data) stats::setNames(lapply(seq_len(ncol(data)), function(k) data[, k]), colnames(data))

# A term such as poly(a, 2) is a matrix within a frame. A duration counts in seconds.
plain_columns <- function(frame) {
  spread <- function(column, name) {
    if (inherits(column, "difftime")) column <- as.double(column, units = "secs")
    parts <- if (is.matrix(column)) matrix_columns(column) else list(column)
    stats::setNames(parts, if (length(parts) > 1) paste0(name, seq_along(parts)) else name)
  }
  frame <- as.list(frame)
  do.call(c, unname(Map(spread, frame, if (is.null(names(frame))) "" else names(frame))))
}

# A list of columns. Given names, whatever has such names of its own is matched to them,
# and a vector may be one row.
as_columns <- function(data, columns = NULL) {
  is_named <- function(names) any(tolower(names) %in% tolower(columns))
  is_row <- is.null(dim(data)) && (length(columns) > 1 || is_named(names(data)))
  if (!is.matrix(data) && !is.data.frame(data) && !is_row) data <- list(data)
  own <- plain_columns(if (is.matrix(data)) matrix_columns(data) else data)
  if (!is.null(columns) && (is.data.frame(data) || is_named(names(own)))) match_columns(own, columns) else own
}

as_rows <- function(data) {
  rows <- as.matrix(data)
  if (!is.numeric(rows)) stop("every column must be numeric", call. = FALSE)
  storage.mode(rows) <- "double"
  rows
}

is_date <- function(column) inherits(column, c("Date", "POSIXt"))

# Half a microsecond is added, since format cuts off what it does not show.
iso_text <- function(dates) format(as.POSIXct(dates) + 5e-7, "%Y-%m-%dT%H:%M:%OS6Z", tz = "UTC")

quoted <- function(text) paste0('"', gsub('"', '""', enc2utf8(text), fixed = TRUE), '"')

as_cells <- function(column) {
  if (is.numeric(column) || is.logical(column)) return(sprintf("%.17g", as.double(column)))
  text <- if (is_date(column)) iso_text(column) else column
  ifelse(is.na(column), "NA", quoted(as.character(text)))
}

as_csv <- function(values, columns) {
  counts <- unique(vapply(values, length, 0L))
  if (length(counts) > 1) stop("x has ", counts[1], " rows, but y has ", counts[2], call. = FALSE)
  if (length(values) != length(columns)) stop("expected ", length(columns), " columns in x and y", call. = FALSE)
  lines <- do.call(paste, c(unname(lapply(values, as_cells)), sep = ","))
  charToRaw(enc2utf8(paste(c(paste(quoted(columns), collapse = ","), lines), collapse = "\n")))
}

read_dates <- function(text) {
  with_time <- ifelse(grepl("T", text, fixed = TRUE), text, paste0(text, "T00:00:00"))
  as.POSIXct(with_time, format = "%Y-%m-%dT%H:%M:%OS", tz = "UTC")
}

# As a tensor carries it: a label as its place, and a date as seconds since 1970.
# NULL if only the server can read it.
as_numbers <- function(column, name, design) {
  labels <- design$categories[[name]]
  if (!is.null(labels)) {
    places <- match(as.character(column), labels) - 1
    return(if (!anyNA(places)) places)
  }
  if (name %in% design$dates) return(if (is_date(column)) as.double(as.POSIXct(column)))
  if (is.numeric(column) || is.logical(column)) as.double(column)
}

# Text is left to the server, so that it means in a query what it meant in the table.
as_points <- function(data, design, client) {
  columns <- as_columns(data, design$inputs)
  if (length(columns) != length(design$inputs)) return(as_rows(data))
  if (!length(columns[[1]])) return(matrix(0, 0, length(columns)))
  coded <- unname(Map(as_numbers, columns, design$inputs, list(design)))
  if (!any(vapply(coded, is.null, TRUE))) return(do.call(cbind, coded))
  query <- list(design = design$name, header = TRUE, delimiter = "comma")
  body <- as_csv(columns, design$inputs)
  reply <- send(client, "POST", "/preview", body, query, list(`If-Match` = design$model_digest))
  as_rows(from_json(reply$content)$points)
}

# R's own reader of numbers can be a bit off in the last place, and jsonlite's is not.
read_numbers <- function(text) {
  as.double(unlist(from_json(charToRaw(paste0("[", paste(sub("^NA$", "null", text), collapse = ","), "]")))))
}

read_rows <- function(bytes, design) {
  text <- rawToChar(bytes)
  Encoding(text) <- "UTF-8"
  cells <- utils::read.csv(text = text, colClasses = "character", check.names = FALSE, na.strings = character())
  read_column <- function(column, name) {
    if (name %in% names(design$categories)) return(factor(column, design$categories[[name]]))
    if (name %in% design$dates) return(read_dates(column))
    is_text <- anyNA(suppressWarnings(as.double(column[column != "NA"])))
    if (is_text) column else read_numbers(column)
  }
  cells[] <- Map(read_column, cells, names(cells))
  if (all(vapply(cells, is.numeric, TRUE))) as.matrix(cells) else cells
}
