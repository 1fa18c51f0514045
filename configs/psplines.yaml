# A year of daily temperatures as a map, a curve that all stations share, and their interaction.
curves: ../sample_data/weather/curves.parquet
sites:
  path: ../sample_data/weather/sites.csv
  covariates: [elevation]
targets: ../sample_data/weather/targets.csv
krige: {method: psplines}
report: {unit: °C}
output: {dir: ../out/psplines}
store: ../.fkrig
