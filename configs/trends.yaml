# Whether the curves have changed over the years, and in which months. No targets are needed.
curves: ../sample_data/warming/curves.parquet
sites: ../sample_data/warming/sites.csv
trends: {level: 0.9}
report: {unit: °C}
output: {dir: ../out/trends}
store: ../.fkrig
