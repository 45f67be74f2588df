\name{lgp_client}
\alias{lgp_client}
\alias{lgp_designs}
\alias{lgp_describe}
\alias{lgp_put}
\alias{lgp_append}
\alias{lgp_fit}
\alias{lgp_rows}
\alias{lgp_delete}
\alias{lgp_validate}
\alias{lgp_predict}
\title{Store Designs on a localgp Server, and Predict from Them}
\description{
Numbers keep their full precision both ways. A request that is refused with 429 or 503 is sent again when the server
says. Any other refusal is an error of class \code{lgp_error}, with the server's message and its HTTP \code{status}.
}
\usage{
lgp_client(url = Sys.getenv("LOCALGP_URL", "http://127.0.0.1:8080"),
           token = Sys.getenv("LOCALGP_TOKEN"), retries = 10, ca_file = NULL)
lgp_designs(client)
lgp_describe(client, name)
lgp_put(client, name, x, y, missing = "refuse", ..., progress = interactive())
lgp_append(client, name, x, y, if_match = NULL, progress = interactive())
lgp_fit(client, name, ..., progress = interactive())
lgp_rows(client, name)
lgp_delete(client, name)
lgp_validate(client, name, ...)
lgp_predict(client, name, points, ..., progress = interactive())
}
\arguments{
\item{url}{The server's address.}
\item{token}{Its bearer token, or \code{""}. It is not saved with the client, which in another session takes
\code{LOCALGP_TOKEN}.}
\item{retries}{How often a refused request is sent again.}
\item{ca_file}{Certificates to trust, for a server with a private one.}
\item{client}{From \code{lgp_client}.}
\item{name}{The design's name.}
\item{x, y}{Inputs and outputs: matrices, data frames or vectors. Inputs may be factors, text or dates.}
\item{missing}{\code{"drop"} leaves out rows that have \code{NA}.}
\item{if_match}{A digest. The rows are appended only if the design still has it.}
\item{points}{A matrix, or a data frame whose columns are matched to the inputs by name.}
\item{\dots}{Options of the prediction, such as \code{level = 0.95} or \code{output = "lift"}. For \code{lgp_put} and
\code{lgp_fit}, settings such as \code{effort = "quick"}.}
\item{progress}{Whether a large batch or a long fit shows a progress bar.}
}
\value{
\code{lgp_predict} gives a list of \code{mean}, \code{variance}, \code{df}, \code{digest} and the extras that were asked
for; \code{local_rows} count from 1. With \code{outputs}, those stand under \code{outputs}, by name.
\code{lgp_rows} gives a matrix, or a data frame if there are labels or dates. The others give the server's answer as a list.
}
\examples{
\dontrun{
client <- lgp_client()
lgp_put(client, "trees", trees[c("Girth", "Height")], trees["Volume"])
lgp_predict(client, "trees", data.frame(Girth = 12, Height = 75), level = 0.95)
}
}
