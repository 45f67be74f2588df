library(localgp)

message_of <- function(expression) tryCatch(expression, error = conditionMessage)
x <- matrix(c(1, 2, 3, 4))
stopifnot(
  grepl("cannot honour the argument rays", message_of(aGP(x, x, x, rays = 3))),
  grepl("cannot honour method 'fish'", message_of(aGP(x, x, x, method = "fish"))),
  grepl("cannot honour d$tol", message_of(aGP(x, x, x, d = list(tol = 1))), fixed = TRUE)
)

# The rest needs a server.
if (nzchar(Sys.getenv("LOCALGP_URL"))) {
  set.seed(1)
  client <- lgp_client()
  x <- data.frame(a = runif(200) / 3, b = runif(200))
  y <- sin(9 * x$a) + x$b
  first <- lgp_put(client, "r-test", x, y)
  lgp_append(client, "r-test", c(0.1, 0.2), pi / 3, if_match = first$digest)
  stale <- tryCatch(lgp_append(client, "r-test", c(0.1, 0.2), 1, if_match = first$digest), lgp_error = identity)
  stopifnot(stale$status == 412)
  stopifnot(identical(unname(lgp_rows(client, "r-test")[1:200, ]), cbind(x$a, x$b, y, deparse.level = 0)))

  lgp_put(client, "r-test", x, y)
  answer <- lgp_predict(client, "r-test", data.frame(B = x$b, id = 1, a = x$a), level = 0.9, include = "local_rows")
  many <- lgp_predict(client, "r-test", x[rep(1:200, 51), ], size = 5)
  stopifnot(
    max(abs(answer$mean - y)) < 1e-3, all(answer$lower <= answer$upper), identical(answer$local_rows[, 1], 1:200),
    identical(many$mean[1:200], many$mean[10001:10200]), lgp_validate(client, "r-test")$y$rmse < 0.01,
    grepl("did you mean 'size'", message_of(lgp_predict(client, "r-test", x, sise = 9)))
  )
  lgp_delete(client, "r-test")
  stopifnot(!"r-test" %in% vapply(lgp_designs(client), `[[`, "", "name"))

  # Factors, dates and several outputs.
  runs <- data.frame(gear = factor(rep(1:3, 20)), day = as.Date("2024-01-01") + 1:60)
  results <- data.frame(wear = 1:60 / 10 + as.integer(runs$gear)^2, cost = 61:2)
  design <- lgp_put(client, "frame", runs, results, effort = "quick")
  answer <- lgp_predict(client, "frame", runs[1:4, ], outputs = "*", include = "gradient")
  stopifnot(
    identical(design$categories$gear, c("1", "2", "3")),
    max(abs(answer$outputs$wear$mean - results$wear[1:4])) < 0.01,
    identical(dim(answer$outputs$cost$gradient), c(4L, 2L)),
    lgp_append(client, "frame", runs[1, ], results[1, ])$row_count == 61,
    identical(as.Date(lgp_rows(client, "frame")$day[1:60]), runs$day)
  )
  best <- lgp_optimize(client, "frame", output = "wear", constraints = list(cost = c(NA, 30)))
  later <- data.frame(gear = c("2", "3"), day = as.Date("2024-03-10"))
  chosen <- lgp_suggest(client, "frame", output = "wear", among = later, pending = later[1, ])
  stopifnot(
    best$point$gear == "1", abs(best$outputs$wear$mean - 4.2) < 0.05, chosen$points$gear == "3",
    lgp_sensitivity(client, "frame", output = "cost")$total[2] > 0.99,
    abs(lgp_propagate(client, "frame", output = "cost", thresholds = 31.5)$exceedance - 0.5) < 0.01
  )
}
