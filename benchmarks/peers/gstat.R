# The same kriging by gstat's krige0, all times at once. R reads and writes bare doubles, which favours it.
suppressMessages({ library(sp); library(gstat) })
sites <- read.csv("sites.csv")
targets <- read.csv("targets.csv")
values <- matrix(readBin("values.bin", "double", file.size("values.bin") / 8), nrow(sites), byrow = TRUE)
sites$first <- values[, 1]
coordinates(sites) <- ~ x + y
coordinates(targets) <- ~ x + y
kriged <- krige0(first ~ 1, sites, targets, vgm(1, "Exp", 0.3), y = values, computeVar = TRUE)
writeBin(c(kriged$pred, kriged$var), "gstat.bin")
cat(format(kriged$pred[1, 1], digits = 15))
