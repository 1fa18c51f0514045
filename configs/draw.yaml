# The chance of frost in four towns, day by day: fkrig draw configs/draw.yaml
curves: ../sample_data/weather/curves.parquet
sites: ../sample_data/weather/sites.csv
targets: ../sample_data/weather/targets.csv
krige: {method: scores}
draw: {draws: 200, threshold: 0}
output:
  dir: ../out/draw
store: ../.fkrig
