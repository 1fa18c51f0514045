# Grain-size densities along a borehole that is not yet drilled, from sieve curves. t is log millimetres.
curves: ../sample_data/soil/curves.parquet
sites:
  path: ../sample_data/soil/sites.csv
  columns: {z: z, class: soil}
targets: ../sample_data/soil/targets.csv
smooth:
  geometry: density
  density: {from: cumulative}
krige: {method: classes}  # the targets' soil is unknown, so its chances are kriged
output:
  dir: ../out/soil
  quantiles: [0.1, 0.6]
store: ../.fkrig
