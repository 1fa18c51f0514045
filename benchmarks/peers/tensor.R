# The space-time tensor of values.csv by mgcv::bam. Prints the CPU seconds of the fit, and then the fitted values.
# Arguments: the three margins' sizes, and whether bam may discretise the covariates.
suppressMessages(library(mgcv))
arguments <- commandArgs(TRUE)
values <- read.csv("values.csv")
sizes <- as.integer(arguments[1:3])
knots <- Map(
  function(x, k) min(x) - 1e-9 + (diff(range(x)) + 2e-9) * (-3:k) / (k - 3), values[c("u", "v", "t")], sizes
)
# bam 1.8.41 misapplies its centring constraint to discretised covariates if an entry of it is zero, as for a B-spline
# that meets no data. So the coefficients are made to sum to zero instead. With an intercept, the model is the same.
tensor <- mgcv:::smooth.construct.tensor.smooth.spec
assignInNamespace("smooth.construct.tensor.smooth.spec", function(object, data, knots) {
  smooth <- tensor(object, data, knots)
  smooth$C <- matrix(1, 1, ncol(smooth$X))
  smooth
}, "mgcv")
cost <- system.time(fit <- bam(
  y ~ te(u, v, t, bs = "ps", k = sizes, np = FALSE),
  data = values, knots = knots, method = "fREML", discrete = as.logical(arguments[4])
))
cat(cost[["user.self"]] + cost[["sys.self"]], format(fitted(fit), digits = 12), sep = "\n")
