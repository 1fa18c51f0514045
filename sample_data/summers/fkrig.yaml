# Simulated daily highest temperatures in July and August, at stations among two hills.
# truth.csv holds the share of 2,000 further summers with 3 days above 33 °C.
curves:
  path: curves.parquet
sites:
  path: sites.csv
  covariates: [elevation]
targets:
  path: targets.csv
extremes:
  threshold: 33
  length: 3 days
  regions: side
report:
  unit: °C
