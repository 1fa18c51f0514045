# Replicated kriging as published by Gervini (2022), on the simulation of that paper's section 5.
events:
  path: ../sample_data/paper/events.parquet
sites:
  path: ../sample_data/paper/sites.csv
targets:
  path: ../sample_data/paper/targets.csv
smooth: {size: 9, penalty: 0}
variogram:
  surfaces: {penalty: product, means: surface}
krige: {method: replicated, counting_noise: false}
output:
  dir: ../out/paper
  weights: true
store: ../.fkrig
