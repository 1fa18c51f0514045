# When roadside and background sites differ, and weekdays and weekends. No targets are needed.
curves:
  path: ../sample_data/roads/curves.parquet
  replicates: {period: day}
sites: ../sample_data/roads/sites.csv
compare:
  groups: [setting, side]
  replicates: weekends
report: {unit: µg/m³}
output: {dir: ../out/compare}
store: ../.fkrig
