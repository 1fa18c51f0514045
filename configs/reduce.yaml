# Which few shapes explain a day of phone calls over a city? No targets are needed.
curves: ../sample_data/phones/curves.parquet
sites: ../sample_data/phones/sites.csv
reduce:
  method: treelets  # shapes that each keep to some hours
  bagging: true  # even out each site's noise over its neighbours
output: {dir: ../out/reduce}
report: {unit: calls}
store: ../.fkrig
