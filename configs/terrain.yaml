# A map of monthly temperature that follows the terrain. It needs the extra `geo`.
curves: ../sample_data/terrain/curves.parquet
sites: ../sample_data/terrain/sites.csv
covariates:
  rasters: {elevation: ../sample_data/terrain/elevation.tif}
targets:
  grid: {spacing: 2 km, mask: ../sample_data/terrain/region.geojson}
  # For each district's mean instead: path: ../sample_data/terrain/districts.geojson
report: {unit: °C}
output: {dir: ../out/terrain, maps: [netcdf, geotiff]}
store: ../.fkrig
