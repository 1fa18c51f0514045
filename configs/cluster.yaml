# Which sites have days of the same shape, and to which region would a new site belong?
curves: ../sample_data/regions/curves.parquet
sites: ../sample_data/regions/sites.csv
targets: ../sample_data/regions/targets.csv
cluster: {shape: true}
output: {dir: ../out/cluster}
store: ../.fkrig
