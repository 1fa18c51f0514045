# The space-time tensor of values.csv by mgcv::bam. Prints the CPU seconds of the fit, and then the fitted values.
# Arguments: the three margins' sizes, and whether bam may discretise the covariates.
suppressMessages(library(mgcv))
arguments <- commandArgs(TRUE)
values <- read.csv("values.csv")
sizes <- as.integer(arguments[1:3])
knots <- Map(
  function(x, k) min(x) - 1e-9 + (diff(range(x)) + 2e-9) * (-3:k) / (k - 3), values[c("u", "v", "t")], sizes
)
cost <- system.time(fit <- bam(
  y ~ te(u, v, t, bs = "ps", k = sizes, np = FALSE),
  data = values, knots = knots, method = "fREML", discrete = as.logical(arguments[4])
))
cat(cost[["user.self"]] + cost[["sys.self"]], format(fitted(fit), digits = 12), sep = "\n")
