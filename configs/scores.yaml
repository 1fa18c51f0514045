# Each principal component of the temperatures gets its own variogram.
curves: ../sample_data/weather/curves.parquet
sites: ../sample_data/weather/sites.csv
targets: ../sample_data/weather/targets.csv
krige: {method: scores, components: 3}
output:
  dir: ../out/scores
store: ../.fkrig
