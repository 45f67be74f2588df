# The command `localgp run` conducts the campaign. Its program writes each run's inputs to the stream that we read,
# and takes the outputs from a named pipe.
bridge <- "cat >&2; cat \"$0\""

campaign_flags <- function(fields) {
  texts <- vapply(fields, function(value) if (is.list(value)) as_json(value) else option_text(value), "")
  paste0("--", gsub("_", "-", names(fields)), "=", texts)
}

answer_run <- function(simulate, line, outputs) {
  result <- tryCatch(simulate(from_json(charToRaw(line))), error = function(e) {
    message("a run failed: ", conditionMessage(e))
    rep(NA, length(outputs))
  })
  if (is.null(names(result))) result <- stats::setNames(as.list(result)[seq_along(outputs)], outputs)
  as_json(as.list(result))
}

lgp_run <- function(simulate, bounds, runs, outputs = "y", ..., path = tempfile(fileext = ".csv"),
                    progress = interactive()) {
  answers <- tempfile("answers")
  close(fifo(answers, "w+"))
  on.exit(unlink(answers))
  flags <- campaign_flags(list(bounds = bounds, runs = runs, outputs = outputs, ..., jobs = 1))
  words <- c("run", path, flags, "--", "sh", "-c", bridge, answers)
  child <- pipe(paste("echo $$;", engine_command(), paste(shQuote(words), collapse = " "), "2>&1 >/dev/null"), "r")
  process <- readLines(child, 1)
  has_ended <- FALSE
  on.exit(add = TRUE, if (!has_ended) {
    system2("kill", process)
    close(child)
  })
  said <- character()
  while (length(line <- readLines(child, 1))) {
    if (startsWith(line, "{")) {
      answer <- enc2utf8(answer_run(simulate, line, outputs))
      reply <- fifo(answers, "w", blocking = TRUE)
      writeLines(answer, reply, useBytes = TRUE)
      close(reply)
    } else if (startsWith(line, "localgp: ")) {
      said <- line
      if (progress) message(line)
    }
  }
  has_ended <- TRUE
  if (isTRUE(close(child) != 0)) stop(sub("^localgp: ", "", said), call. = FALSE)
  utils::read.csv(path, check.names = FALSE, encoding = "UTF-8")
}
