\name{lgp_model}
\alias{lgp_model}
\alias{lgp_engine}
\alias{lgp_load}
\alias{lgp_save}
\alias{lgp_publish}
\alias{predict.lgp_model}
\alias{summary.lgp_model}
\alias{plot.lgp_model}
\title{Fit a Model with No Server}
\description{
These use a private engine: the \code{localgp} program, from the variable \code{LOCALGP_PROGRAM} or the \code{PATH},
started on first need as a child that ends with R. A model holds all that it needs, so \code{saveRDS} keeps it whole.
}
\usage{
lgp_model(formula, data, ...)
lgp_engine()
lgp_load(path)
lgp_save(model, path, ...)
lgp_publish(client, name, model)
\method{predict}{lgp_model}(object, newdata, ...)
\method{summary}{lgp_model}(object, ...)
\method{plot}{lgp_model}(x, output = x$design$outputs[1], ...)
}
\arguments{
\item{formula}{The output, or several in \code{cbind}, and the inputs. Factors are categories.}
\item{data, newdata}{Data frames.}
\item{path}{A model file, which the server and the Python client read too.}
\item{model, object, x}{From \code{lgp_model} or \code{lgp_load}.}
\item{client, name}{The server to store it on, and its name there.}
\item{output}{The output whose held-out predictions are plotted.}
\item{\dots}{Settings of the fit, options of the prediction, or graphical parameters.}
}
\value{\code{lgp_engine} gives a client of the engine, \code{predict} what \code{\link{lgp_predict}} does, and
\code{summary} a data frame of each output's held-out scores.}
\examples{
\dontrun{
model <- lgp_model(Sepal.Length ~ ., iris)
predict(model, iris[1:3, ], level = 0.95)
}
}
