# A year of daily temperatures for four towns that have no weather station.
curves:
  path: ../sample_data/weather/curves.parquet
sites:
  path: ../sample_data/weather/sites.csv
  covariates: [elevation]
targets:
  path: ../sample_data/weather/targets.csv
output:
  dir: ../out/weather
report: {title: A year of temperatures in four towns, unit: °C}
store: ../.fkrig
