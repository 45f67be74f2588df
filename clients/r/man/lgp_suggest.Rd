\name{lgp_suggest}
\alias{lgp_suggest}
\alias{lgp_optimize}
\alias{lgp_sensitivity}
\alias{lgp_propagate}
\alias{lgp_calibrate}
\alias{lgp_plan}
\alias{lgp_run}
\alias{plot.lgp_calibration}
\title{Ask a Design What to Run Next, What Is Best, What Matters and How Likely Failure Is}
\description{Each runs the server's study of that name. Its warnings become R's. \code{lgp_run} conducts a whole
campaign, as the command \code{localgp run} does, one run at a time.}
\usage{
lgp_suggest(client, name, ...)
lgp_optimize(client, name, ...)
lgp_sensitivity(client, name, ...)
lgp_propagate(client, name, ...)
lgp_calibrate(client, name, ...)
lgp_plan(client, ...)
lgp_run(simulate, bounds, runs, outputs = "y", ..., path = tempfile(fileext = ".csv"),
        progress = interactive())
\method{plot}{lgp_calibration}(x, ...)
}
\arguments{
\item{client}{From \code{\link{lgp_client}}.}
\item{name}{The design's name.}
\item{\dots}{The study's fields. An object is a named list, and an open bound is \code{NA}. \code{among} and
\code{pending} are data frames or matrices, and \code{observations}, \code{scenarios} and \code{points} data frames.
\code{progress} says whether a long study shows a bar, as it does in an interactive session.}
\item{simulate}{A function from a list of inputs to the outputs. An error or \code{NA} is a failed run.}
\item{bounds, runs, outputs}{The space, the number of runs, and the outputs' names.}
\item{path}{The CSV file that each run is added to. The same call resumes.}
\item{progress}{Whether to tell of each run.}
\item{x}{A calibration, whose pairs are plotted.}
}
\value{The server's answer as a list. \code{points}, \code{point} and \code{samples} are data frames, and
a calibration's \code{draws} are an \code{mcmc.list}. \code{lgp_run} gives a data frame of its runs.}
\examples{
\dontrun{
lgp_suggest(client, "wing", output = "drag", goal = "minimize", count = 4, constraints = list(lift = c(0.5, NA)))
}
}
