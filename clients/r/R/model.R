# A model holds its own model file, so saveRDS keeps it whole. The engine is given that when it is first needed.

as_model <- function(name, formula = NULL) {
  client <- lgp_engine()
  file <- send(client, "GET", design_path(name, "/export"))$content
  design <- lgp_describe(client, name)
  lgp_delete(client, name)
  structure(list(file = file, design = design, formula = formula), class = "lgp_model")
}

# The name under which the engine has it.
served <- function(model) {
  name <- model$design$model_digest
  if (inherits(try(lgp_describe(lgp_engine(), name), TRUE), "try-error")) lgp_publish(lgp_engine(), name, model)
  name
}

lgp_publish <- function(client, name, model) send_write(client, "PUT", design_path(name), model$file, list())

inputs_of <- function(terms, data) {
  stats::model.frame(stats::delete.response(stats::terms(terms)), data, na.action = stats::na.pass)
}

# The terms keep the constants of scale() and poly(). But nothing keeps the mean in I(a - mean(a)).
check_row_by_row <- function(terms, data, inputs) {
  whole <- as_columns(inputs)
  for (rows in list(seq_len(nrow(data) %/% 2), -seq_len(nrow(data) %/% 2))) {
    part <- tryCatch(as_columns(inputs_of(terms, data[rows, , drop = FALSE])), error = function(e) NULL)
    for (name in intersect(names(part), names(whole))) {
      if (isTRUE(all.equal(as.vector(part[[name]]), as.vector(whole[[name]][rows])))) next
      stop("the term ", name, " depends on the other rows, so no new point has it: make it a column", call. = FALSE)
    }
  }
}

lgp_model <- function(formula, data, ...) {
  formula <- stats::formula(stats::terms(formula, data = data, simplify = TRUE))
  frame <- stats::model.frame(formula, data, na.action = stats::na.pass)
  terms <- attr(frame, "terms")
  inputs <- inputs_of(terms, data)
  check_row_by_row(terms, as.data.frame(data), inputs)
  outputs <- if (NCOL(frame[[1]]) > 1) frame[[1]] else frame[1]
  name <- basename(tempfile("fit"))
  lgp_put(lgp_engine(), name, inputs, outputs, ...)
  as_model(name, terms)
}

lgp_load <- function(path) {
  name <- basename(tempfile("load"))
  send_write(lgp_engine(), "PUT", design_path(name), readBin(path, "raw", file.size(path)), list())
  as_model(name)
}

lgp_save <- function(model, path, ...) {
  query <- list(file = basename(path), ...)
  writeBin(send(lgp_engine(), "GET", design_path(served(model), "/export"), query = query)$content, path)
}

predict.lgp_model <- function(object, newdata, ...) {
  points <- if (is.null(object$formula)) newdata else inputs_of(object$formula, newdata)
  lgp_predict(lgp_engine(), served(object), points, ...)
}

print.lgp_model <- function(x, ...) {
  design <- x$design
  cat("A localgp model of ", design$row_count, " rows, with the inputs ", toString(design$inputs), ".\n", sep = "")
  shown <- utils::head(design$model, 10)
  for (output in names(shown)) cat(output, ": ", shown[[output]]$summary, "\n", sep = "")
  for (text in design$warnings) cat("Warning: ", text, "\n", sep = "")
  invisible(x)
}

summary.lgp_model <- function(object, ...) {
  scores <- lgp_validate(lgp_engine(), served(object), ...)
  do.call(rbind, lapply(scores, function(own) as.data.frame(own[c("count", "rmse", "q2", "coverage")])))
}

plot.lgp_model <- function(x, output = x$design$outputs[1], ...) {
  held_out <- lgp_validate(lgp_engine(), served(x), output = output)[[1]]$held_out
  reach <- 2 * sqrt(held_out$variance)
  plot(held_out$truth, held_out$mean, xlab = output, ylab = "predicted without the row", ...)
  graphics::segments(held_out$truth, held_out$mean - reach, y1 = held_out$mean + reach)
  graphics::abline(0, 1, col = "grey")
  invisible(held_out)
}
