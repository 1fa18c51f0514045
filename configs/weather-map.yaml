# Temperature on a grid, once a month, by ordinary kriging with a chosen variogram model.
curves:
  path: ../sample_data/weather/curves.parquet
sites:
  path: ../sample_data/weather/sites.csv
targets:
  grid: {spacing: 20 km}
variogram: {model: exponential}
krige: {method: ordinary}
output:
  dir: ../out/weather-map
  times: {from: 15, step: 30}
store: ../.fkrig
