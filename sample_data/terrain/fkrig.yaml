# Monthly temperatures at simulated stations in the mountains, with a raster of the terrain.
# truth.csv holds the stations' true curves.
curves:
  path: curves.parquet
sites:
  path: sites.csv
covariates:
  rasters: {elevation: elevation.tif}
targets:
  grid: {spacing: 2 km, mask: region.geojson}
output:
  maps: [netcdf, geotiff]  # remove this to have districts.geojson as the targets
report:
  unit: °C
