# Dust at 25 stations, predicted with the help of soot at 150 sensors.
curves:
  path: ../sample_data/pair/curves.parquet
  variable: [dust, soot]
sites: ../sample_data/pair/sites.csv
targets: ../sample_data/pair/targets.csv
krige: {method: cokriging, components: 2}
output:
  dir: ../out/cokriging
store: ../.fkrig
