# Sieve curves along simulated boreholes, and a hole not yet drilled. t is log millimetres.
# truth.csv holds the targets' true curves.
curves:
  path: curves.parquet
sites:
  path: sites.csv
  columns: {z: z, class: soil}
targets:
  path: targets.csv
smooth:
  geometry: density
  density: {from: cumulative}
krige:
  method: classes
output:
  quantiles: [0.1, 0.6]
