# Weekly water temperatures at simulated buoys, in a lake with a long spit and an island.
# truth.csv holds the targets' true curves.
curves:
  path: curves.parquet
sites:
  path: sites.csv
  covariates: [depth]
targets:
  path: targets.csv
domain:
  path: lake.geojson
krige:
  method: pde
