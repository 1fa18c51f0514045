# What each site missed, and which readings look wrong. No targets are needed.
curves: ../sample_data/gaps/curves.parquet
sites: ../sample_data/gaps/sites.csv
fill: {level: 0.9}
output: {dir: ../out/fill}
store: ../.fkrig
