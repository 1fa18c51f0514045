# Single daily temperatures as one field in space and time, around a yearly wave.
curves: ../sample_data/weather/curves.parquet
sites: ../sample_data/weather/sites.csv
targets: ../sample_data/weather/targets.csv
krige: {method: spacetime}
variogram:
  spacetime: {covariance: separable, trend: 3}
output:
  dir: ../out/spacetime
store: ../.fkrig
