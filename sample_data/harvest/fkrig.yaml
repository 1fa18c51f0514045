# Simulated weekly soil moisture on farms, with their yields in tonnes per hectare.
# truth.csv holds the yields that sites.csv lacks.
curves:
  path: curves.parquet
sites:
  path: sites.csv
  covariates: [fertiliser]
targets:
  path: targets.csv
regress:
  response: yield
