# What would a working day look like at six planned bike stations?
events:
  path: ../sample_data/city/events.parquet
  replicates:
    weekdays: mon-fri
sites:
  path: ../sample_data/city/sites.csv
  covariates: [docks]
targets:
  path: ../sample_data/city/targets.csv
output:
  dir: ../out/city
  replicates: true  # also each day's intensity and running count
report:
  title: A working day at six planned stations
store: ../.fkrig
