# Are neighbouring districts alike, and where? The sites are polygons, and no targets are needed.
curves: ../sample_data/hotspots/curves.parquet
sites: {path: ../sample_data/hotspots/districts.csv, crs: planar}
moran:
  weights: {contiguity: queen}
output: {dir: ../out/moran}
store: ../.fkrig
