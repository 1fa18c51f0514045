# Where three more weather stations would most improve a map: fkrig design configs/design.yaml
curves: ../sample_data/weather/curves.parquet
sites: ../sample_data/weather/sites.csv
targets:
  grid: {spacing: 40 km}
krige: {method: ordinary}
design: {add: 3}  # or a mean variance to reach, as {variance: 250}
output:
  dir: ../out/design
store: ../.fkrig
