# Daily temperature at simulated weather stations, and four towns without one.
# truth.csv holds the targets' true curves.
curves:
  path: curves.parquet
sites:
  path: sites.csv
  covariates: [elevation]
targets:
  path: targets.csv
