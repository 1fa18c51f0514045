# Block kriging by gstat of the polygons in areas.geojson, each on a lattice of 4,000 points.
suppressMessages({library(gstat); library(sp); library(sf)})
sites <- read.csv("first.csv")
coordinates(sites) <- ~x + y
areas <- as(st_set_crs(st_geometry(st_read("areas.geojson", quiet = TRUE)), NA), "Spatial")
kriging <- gstat(formula = value ~ 1, data = sites, model = vgm(3, "Exp", 0.4, 0.3))
found <- predict(kriging, areas, sps.args = list(n = 4000, type = "regular", offset = c(0.5, 0.5)), debug.level = 0)
write.table(found@data[, c("var1.pred", "var1.var")], row.names = FALSE, col.names = FALSE)
