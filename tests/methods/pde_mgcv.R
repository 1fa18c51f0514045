# Writes pde_mgcv.json: simulated data on an L-shaped mesh, and mgcv's fit with the penalties of `pde`.
# Run `Rscript pde_mgcv.R` in this folder. The matrices are assembled here, apart from fkrig's.
library(mgcv)
set.seed(11)

nodes <- as.matrix(expand.grid(0:4, 0:4)) * 2.5
cells <- subset(expand.grid(i = 0:3, j = 0:3), i < 2 | j < 2)
first <- 1 + cells$i + 5 * cells$j
triangles <- rbind(cbind(first, first + 1, first + 6), cbind(first, first + 6, first + 5))
used <- sort(unique(c(triangles)))
nodes <- nodes[used, ]
triangles <- matrix(match(triangles, used), ncol = 3)

mass <- stiffness <- matrix(0, nrow(nodes), nrow(nodes))
for (k in seq_len(nrow(triangles))) {
  at <- triangles[k, ]
  corners <- cbind(1, nodes[at, ])
  area <- abs(det(corners)) / 2
  mass[at, at] <- mass[at, at] + area * (1 + diag(3)) / 12
  stiffness[at, at] <- stiffness[at, at] + area * crossprod(solve(corners)[2:3, ])
}
mass <- mass / sum(mass)

sites <- 30
psi <- t(replicate(sites, {
  shares <- rexp(3)
  replace(numeric(nrow(nodes)), triangles[sample(nrow(triangles), 1), ], shares / sum(shares))
}))
points <- psi %*% nodes
times <- c(0, 1, 2.5, 3, 4.5, 6, 8)
scaled <- times / max(times)
spline <- smoothCon(s(t, bs = "cr", k = 7), data.frame(t = scaled), list(t = scaled), scale.penalty = FALSE)[[1]]

scalar <- rnorm(sites)
curve <- matrix(rnorm(sites * 7), sites)
values <- outer(sin(points[, 1] / 3) + points[, 2] / 5, cos(times / 2)) + 0.7 * scalar - 0.4 * curve +
  matrix(rnorm(sites * 7, sd = 0.3), sites)
gaps <- matrix(runif(sites * 7) < 0.2, sites)

B <- kronecker(psi, spline$X)
W <- cbind(rep(scalar, each = 7), c(t(curve)))
z <- c(t(values))
penalties <- list(
  kronecker(stiffness %*% solve(mass, stiffness), crossprod(spline$X)),
  7 * kronecker(mass, spline$S[[1]]),
  sp = c(0.004, 0.002)
)

fitted <- function(seen) {
  fit <- gam(z ~ W + B - 1, data = list(z = z[seen], W = W[seen, ], B = B[seen, ]), paraPen = list(B = penalties))
  at_nodes <- kronecker(diag(nrow(nodes)), spline$X)
  list(
    effects = coef(fit)[1:2], errors = sqrt(diag(fit$Ve))[1:2], edf = sum(fit$edf), gcv = fit$gcv.ubre,
    field = c(at_nodes %*% coef(fit)[-(1:2)]),
    field_errors = sqrt(rowSums(at_nodes %*% fit$Ve[-(1:2), -(1:2)] * at_nodes))
  )
}

json <- function(x) {
  if (is.list(x)) return(paste0("{", paste0('"', names(x), '": ', sapply(x, json), collapse = ",\n"), "}"))
  if (is.matrix(x)) return(paste0("[", paste(apply(x, 1, json), collapse = ","), "]"))
  paste0("[", paste(sprintf("%.12g", as.numeric(x)), collapse = ","), "]")
}
writeLines(json(list(
  nodes = nodes, triangles = triangles - 1, points = points, times = times, scalar = scalar, curve = curve,
  values = values, gaps = gaps, penalties = penalties$sp,
  whole = fitted(rep(TRUE, length(z))), with_gaps = fitted(!c(t(gaps)))
)), "pde_mgcv.json")
