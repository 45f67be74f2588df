# Matrices and data frames, with their factors and dates, as the rows that a design holds.

match_columns <- function(frame, columns) {
  found <- match(columns, names(frame))
  found[is.na(found)] <- match(tolower(columns), tolower(names(frame)))[is.na(found)]
  if (anyNA(found)) stop("the data frame has no column '", columns[is.na(found)][1], "'", call. = FALSE)
  frame[found]
}

# A list of columns. Given names, a data frame's columns are matched to them, and a vector may be one row.
as_columns <- function(data, columns = NULL) {
  if (is.data.frame(data)) return(as.list(if (is.null(columns)) data else match_columns(data, columns)))
  if (is.null(dim(data))) return(if (length(columns) > 1) unname(as.list(data)) else list(data))
  stats::setNames(lapply(seq_len(ncol(data)), function(k) data[, k]), colnames(data))
}

as_rows <- function(data) {
  rows <- as.matrix(data)
  if (!is.numeric(rows)) stop("every column must be numeric", call. = FALSE)
  storage.mode(rows) <- "double"
  rows
}

is_date <- function(column) inherits(column, c("Date", "POSIXt"))

iso_text <- function(dates) format(as.POSIXct(dates), "%Y-%m-%dT%H:%M:%OS6Z", tz = "UTC")

quoted <- function(text) paste0('"', gsub('"', '""', enc2utf8(text), fixed = TRUE), '"')

as_cells <- function(column) {
  if (is.numeric(column) || is.logical(column)) return(sprintf("%.17g", as.double(column)))
  text <- if (is_date(column)) iso_text(column) else column
  ifelse(is.na(column), "NA", quoted(as.character(text)))
}

as_csv <- function(x, y, columns) {
  counts <- c(length(x[[1]]), length(y[[1]]))
  if (counts[1] != counts[2]) stop("x has ", counts[1], " rows, but y has ", counts[2], call. = FALSE)
  if (length(c(x, y)) != length(columns)) stop("expected ", length(columns), " columns in x and y", call. = FALSE)
  lines <- do.call(paste, c(unname(lapply(c(x, y), as_cells)), sep = ","))
  charToRaw(enc2utf8(paste(c(paste(quoted(columns), collapse = ","), lines), collapse = "\n")))
}

read_dates <- function(text) {
  with_time <- ifelse(grepl("T", text, fixed = TRUE), text, paste0(text, "T00:00:00"))
  as.POSIXct(with_time, format = "%Y-%m-%dT%H:%M:%OS", tz = "UTC")
}

# As a tensor carries it: a label as its place, and a date as seconds since 1970.
as_numbers <- function(column, name, design) {
  labels <- design$categories[[name]]
  if (!is.null(labels)) {
    places <- match(as.character(column), labels) - 1
    if (!anyNA(places)) return(places)
    unknown <- column[is.na(places)][1]
    stop("'", unknown, "' is not a label of '", name, "', which has: ", toString(labels), call. = FALSE)
  }
  if (name %in% design$dates) return(as.double(if (is_date(column)) as.POSIXct(column) else read_dates(column)))
  if (!is.numeric(column) && !is.logical(column)) stop("the column '", name, "' must be numeric", call. = FALSE)
  as.double(column)
}

as_points <- function(data, design) {
  columns <- as_columns(data, design$inputs)
  if (length(columns) != length(design$inputs)) return(as_rows(data))
  do.call(cbind, unname(Map(as_numbers, columns, design$inputs, list(design))))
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
