\name{aGP}
\alias{aGP}
\alias{aGPsep}
\alias{laGP}
\alias{darg}
\alias{garg}
\title{Local Approximate Gaussian-Process Prediction, with laGP's Arguments}
\description{
These predict under the \code{paper} preset. The latest design stays stored until another takes its place, or R ends.
\code{aGPsep} has its rows chosen by the server and then fits them in R, which is far slower than \code{aGP}.
\code{darg} and \code{garg} fill in the defaults of \code{d} and \code{g}.
}
\usage{
aGP(X, Z, XX, start = 6, end = 50, d = NULL, g = 1/10000, method = "alc", Xi.ret = TRUE,
    close = 1000 + end, verb = 1, ..., client = default_client())
aGPsep(X, Z, XX, start = 6, end = 50, d = NULL, g = 1/10000, method = "alc", Xi.ret = TRUE,
       close = 1000 + end, verb = 1, ..., client = default_client())
laGP(Xref, start, end, X, Z, d = NULL, g = 1/10000, method = "alc", Xi.ret = TRUE,
     close = 1000 + end, lite = TRUE, verb = 0, ..., client = default_client())
darg(d, X, samp.size = 1000)
garg(g, y)
}
\arguments{
\item{X, Z, y}{The design's inputs and its response.}
\item{XX}{The points to predict at.}
\item{Xref}{One point, or several that share one local design.}
\item{start, end}{The first and the final size of each local design.}
\item{d}{The lengthscale: \code{NULL}, starting values, or a list of \code{start}, \code{mle}, \code{min}, \code{max}
  and \code{ab}, whose rate may be \code{NA}. It is fitted unless \code{mle} is \code{FALSE}.}
\item{g}{The nugget, in the same forms. It is fitted only if \code{mle} is \code{TRUE}.}
\item{method}{\code{"alc"}, \code{"nn"} or \code{"mspe"}. \code{"alcray"} and \code{"alcopt"} get exact ALC.}
\item{Xi.ret}{Whether to return the rows of each local design.}
\item{close}{The number of candidates. 0 means every row.}
\item{lite}{\code{FALSE} gives \code{Sigma} in place of \code{s2}.}
\item{samp.size}{How many rows, evenly spaced, the distances are taken among.}
\item{verb}{0 hides the progress bar.}
\item{\dots}{laGP's arguments for threads, GPUs and rays, which have no effect. Any other is an error.}
\item{client}{By default the server of \code{LOCALGP_URL}, or else the private engine.}
}
\value{A list of \code{mean}, \code{var}, \code{llik}, \code{mle} (a data frame of the fitted values), \code{Xi},
\code{d}, \code{g}, \code{method}, \code{close} and \code{time}. \code{laGP} gives the Student-t's \code{s2} and
\code{df} in place of \code{var}.}
\examples{
\dontrun{
X <- matrix(runif(2000), ncol = 2)
aGP(X, sin(5 * X[, 1]) * X[, 2], rbind(c(0.5, 0.5)))$mean
}
}
