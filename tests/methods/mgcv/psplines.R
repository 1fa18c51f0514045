# Simulates 40 sites at 12 times, and fits the models of chapter 16 with mgcv. The last 4 places are only predicted.
# Rscript psplines.R > psplines.csv
suppressMessages(library(mgcv))
set.seed(16)
places <- data.frame(u = round(c(runif(40), runif(4, 0.2, 0.8)), 3), v = round(c(runif(40), runif(4, 0.2, 0.8)), 3))
all <- cbind(places[rep(1:44, each = 12), ], t = 0:11)
all$y <- with(all, round(
  3 + sin(5 * u) + cos(6 * v) + 2 * sin(t / 2) + sin(4 * u + t / 2) * cos(5 * v) + rnorm(nrow(all), sd = 0.3), 3
))
seen <- all[1:480, ]
sizes <- c(u = 6, v = 5, t = 7)
knots <- Map(function(x, k) min(x) - 1e-12 + (diff(range(x)) + 2e-12) * (-3:k) / (k - 3), seen[names(sizes)], sizes)
tight <- gam.control(epsilon = 1e-12, newton = list(conv.tol = 1e-11))
fit <- function(formula, data, method, ...) gam(formula, data = data, method = method, control = tight, ...)

surface <- fit(y ~ te(u, v, bs = "ps", k = sizes[1:2], np = FALSE), seen[seen$t == 0, ], "REML", knots = knots[1:2])
tensor <- y ~ te(u, v, t, bs = "ps", k = sizes, np = FALSE)

# The analysis of variance: the same tensor in the penalties' eigenvectors, with six diagonal penalties.
margins <- Map(function(x, k, at) {
  found <- eigen(crossprod(diff(diag(k), differences = 2)), symmetric = TRUE)
  line <- seq(-1, 1, length.out = k)
  axes <- cbind(1 / sqrt(k), line / sqrt(sum(line^2)), found$vectors[, 1:(k - 2)])
  list(X = splines::splineDesign(at, x, outer.ok = TRUE) %*% axes, d = c(0, 0, found$values[1:(k - 2)]))
}, all[names(sizes)], sizes, knots)
X <- tensor.prod.model.matrix(lapply(margins, `[[`, "X"))
at <- expand.grid(t = 1:sizes["t"], v = 1:sizes["v"], u = 1:sizes["u"])
flat <- at$t == 1
shared <- at$u == 1 & at$v == 1
both <- !flat & !shared
d <- function(axis, where) diag(margins[[axis]]$d[at[[axis]]] * where)
penalties <- list(d("u", flat), d("v", flat), d("t", shared), d("u", both), d("v", both), d("t", both))
anova <- fit(y ~ X - 1, list(y = seen$y, X = X[1:480, ]), "REML", paraPen = list(X = penalties))

all$surface <- ifelse(all$t == 0, predict(surface, all), NA)
all$tensor <- predict(fit(tensor, seen, "REML", knots = knots), all)
all$gcv <- predict(fit(tensor, seen, "GCV.Cp", knots = knots), all)
all$anova <- drop(X %*% coef(anova))
all$edf <- c(sum(anova$edf[flat & !shared]), sum(anova$edf[shared & !flat]), sum(anova$edf[both]), rep(NA, nrow(all) - 3))
write.csv(round(all, 8), row.names = FALSE, quote = FALSE, na = "")
