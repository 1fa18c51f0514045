# Simulated areas with spdep's neighbours and Moran's I. In this folder: Rscript make.R
library(sf)
library(spdep)
set.seed(6)

# Random cells beside a block of squares, so that some areas meet only at a corner.
box <- st_as_sfc(st_bbox(c(xmin = 0, ymin = 0, xmax = 600, ymax = 600)))
seeds <- st_multipoint(matrix(runif(48, 0, 600), ncol = 2))
cells <- st_intersection(st_sfc(st_collection_extract(st_voronoi(seeds, box[[1]]))), box)
squares <- st_make_grid(box, n = 3) + c(700, 0)
areas <- st_as_sfc(st_as_text(c(cells, squares), digits = 9))
value <- round(st_coordinates(st_centroid(areas))[, 2] / 200 + rnorm(length(areas)), 3)

found <- data.frame(site = sprintf("a%02d", seq_along(areas)), value)
global <- list()
for (rule in c("queen", "rook")) for (style in c("W", "B")) {
  weights <- nb2listw(poly2nb(areas, queen = rule == "queen"), style = style)
  name <- paste(rule, style, sep = "_")
  found[[name]] <- sprintf("%.15g", localmoran(value, weights)[, "Ii"])
  global[[name]] <- sprintf("%.15g", moran(value, weights, length(value), Szero(weights))$I)
}
found$geometry <- st_as_text(areas, digits = 9)
write.csv(found, "areas.csv", row.names = FALSE, quote = ncol(found))
write.csv(as.data.frame(global), "global.csv", row.names = FALSE, quote = FALSE)
