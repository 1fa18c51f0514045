# Simulates sites.csv, and stores spatialreg's fits to it in fits.csv. Run it in this folder: Rscript fit.R
suppressMessages({library(spdep); library(spatialreg)})
set.seed(12)
n <- 150
xy <- matrix(round(runif(2 * n, 0, 10), 3), n)
curves <- round(matrix(rnorm(n * 6), n) %*% (diag(1 / (1:6)) %*% qr.Q(qr(matrix(rnorm(36), 6)))), 3)
z <- round(rnorm(n, 5), 2)
nearest <- nb2listw(knn2nb(knearneigh(xy, 4)))
near <- nb2listw(dnearneigh(xy, 0, 1.6), style = "B")
y <- round(as.vector(invIrW(nearest, 0.5) %*% (3 + curves %*% c(1, -1, 0.5, 0, 1, 2) + 0.4 * z + rnorm(n))), 3)
write.csv(data.frame(x = xy[, 1], y = xy[, 2], z, response = y, t = curves), "sites.csv", row.names = FALSE)

components <- prcomp(curves)
directions <- components$rotation[, 1:3]
directions <- sweep(directions, 2, apply(directions, 2, function(one) sign(one[which.max(abs(one))])), "*")
scores <- scale(curves, scale = FALSE) %*% directions
names <- c("spatial", "intercept", "z", paste0("component_", 1:3), "variance", "log_likelihood")
rows <- NULL
for (weights in c("nearest", "near")) for (method in c("lag", "error")) {
  fitter <- if (method == "lag") lagsarlm else errorsarlm
  fit <- fitter(y ~ z + scores, listw = get(weights), control = list(tol.opt = 1e-12))
  spatial <- if (method == "lag") c(fit$rho, fit$rho.se) else c(fit$lambda, fit$lambda.se)
  rows <- rbind(rows, data.frame(
    weights, method, name = names,
    value = c(spatial[1], fit$coefficients, fit$s2, fit$LL),
    standard_error = c(spatial[2], fit$rest.se, sqrt(fit$resvar[1, 1]), NA)
  ))
}
write.csv(rows, "fits.csv", row.names = FALSE, na = "")
cat("spatialreg", as.character(packageVersion("spatialreg")), "\n")
