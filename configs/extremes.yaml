# How likely is a summer with three days in a row above 33 °C? The targets are optional.
curves: ../sample_data/summers/curves.parquet
sites: {path: ../sample_data/summers/sites.csv, covariates: [elevation]}
targets: ../sample_data/summers/targets.csv
extremes: {threshold: 33, length: 3 days, regions: side}
report: {unit: °C}
output: {dir: ../out/extremes}
store: ../.fkrig
