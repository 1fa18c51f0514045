# The covariance matrix of the wind at five planned farms.
curves: ../sample_data/wind/curves.parquet
sites: ../sample_data/wind/sites.csv
targets: ../sample_data/wind/targets.csv
smooth: {geometry: spd}
moments: {drift: [x]}
krige: {method: universal}
output:
  dir: ../out/wind
store: ../.fkrig
