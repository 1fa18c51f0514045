# Weights that change with the season.
curves: ../sample_data/weather/curves.parquet
sites: ../sample_data/weather/sites.csv
targets: ../sample_data/weather/targets.csv
krige: {method: pointwise, windows: 6}
output:
  dir: ../out/pointwise
store: ../.fkrig
