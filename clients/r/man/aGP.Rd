\name{aGP}
\alias{aGP}
\title{Local Approximate Gaussian-Process Prediction, with laGP's Arguments}
\description{
Stores the design on a localgp server, predicts under the \code{paper} preset, and deletes the design again.
It takes those of laGP's arguments that are listed here.
}
\usage{
aGP(X, Z, XX, start = 6, end = 50, d = NULL, g = 1/10000, method = "alc", Xi.ret = TRUE,
    close = 1000 + end, verb = 1, ..., client = lgp_client())
}
\arguments{
\item{X, Z}{The design's inputs and its response.}
\item{XX}{The points to predict at.}
\item{start, end}{The first and the final size of each local design.}
\item{d}{The lengthscale: \code{NULL}, starting values, or a list of \code{start}, \code{mle}, \code{min}, \code{max}
  and \code{ab}. It is fitted unless \code{mle} is \code{FALSE}.}
\item{g}{The nugget, in the same forms. It is fitted only if \code{mle} is \code{TRUE}.}
\item{method}{\code{"alc"}, \code{"nn"} or \code{"mspe"}.}
\item{Xi.ret}{Whether to return the rows of each local design.}
\item{close}{The number of candidates. 0 means every row.}
\item{verb}{0 hides the progress bar.}
\item{\dots}{Any other argument is an error. Threads and GPUs are set on the server.}
\item{client}{From \code{\link{lgp_client}}.}
}
\value{A list of \code{mean}, \code{var}, \code{mle} (a data frame of the fitted \code{d} and \code{g}), \code{Xi},
\code{method}, \code{close} and \code{time}.}
\examples{
\dontrun{
X <- matrix(runif(2000), ncol = 2)
aGP(X, sin(5 * X[, 1]) * X[, 2], rbind(c(0.5, 0.5)))$mean
}
}
