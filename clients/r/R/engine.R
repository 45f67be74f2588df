# The private engine: a child process that serves this one from memory, and ends with it.
private <- new.env()

engine_command <- function() {
  program <- Sys.getenv("LOCALGP_PROGRAM", Sys.which("localgp"))
  if (!nzchar(program)) stop("there is no engine: install localgp, or name it in LOCALGP_PROGRAM", call. = FALSE)
  others <- setdiff(grep("^LOCALGP_", names(Sys.getenv()), value = TRUE), c("LOCALGP_THREADS", "LOCALGP_DEVICE"))
  paste(c("exec env", sprintf("-u %s", shQuote(others)), shQuote(program)), collapse = " ")
}

start_engine <- function() {
  private$pipe <- pipe(paste(engine_command(), "serve --private --max-body 64G </dev/null 2>&1"), "r")
  said <- character()
  while (length(line <- readLines(private$pipe, 1))) {
    words <- strsplit(line, " ", fixed = TRUE)[[1]]
    if (startsWith(line, "http://")) return(lgp_client(words[1], words[2]))
    said <- c(said, line)
  }
  close(private$pipe)
  stop("the engine did not start: ", paste(said, collapse = "\n"), call. = FALSE)
}

lgp_engine <- function() {
  is_up <- !is.null(private$client) && !inherits(try(send(private$client, "GET", "/healthz"), TRUE), "try-error")
  if (!is_up) private$client <- start_engine()
  private$client
}
