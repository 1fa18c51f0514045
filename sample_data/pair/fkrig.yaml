# Dust at a few simulated stations, soot at many sensors, and six schools with neither.
# truth.csv holds the targets' true curves.
curves:
  path: curves.parquet
sites:
  path: sites.csv
targets:
  path: targets.csv
krige:
  method: cokriging
