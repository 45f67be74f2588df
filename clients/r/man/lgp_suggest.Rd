\name{lgp_suggest}
\alias{lgp_suggest}
\alias{lgp_optimize}
\alias{lgp_sensitivity}
\alias{lgp_propagate}
\title{Ask a Design What to Run Next, What Is Best, What Matters and How Likely Failure Is}
\description{Each runs the server's study of that name. Its warnings become R's.}
\usage{
lgp_suggest(client, name, ...)
lgp_optimize(client, name, ...)
lgp_sensitivity(client, name, ...)
lgp_propagate(client, name, ...)
}
\arguments{
\item{client}{From \code{\link{lgp_client}}.}
\item{name}{The design's name.}
\item{\dots}{The study's fields. An object is a named list, and an open bound is \code{NA}. \code{among} and
\code{pending} are data frames or matrices.}
}
\value{The server's answer as a list. \code{points} and \code{point} are data frames.}
\examples{
\dontrun{
lgp_suggest(client, "wing", output = "drag", goal = "minimize", count = 4, constraints = list(lift = c(0.5, NA)))
}
}
