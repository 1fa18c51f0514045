# Covariance matrices of the wind at simulated masts, and five planned farms.
# truth.csv holds the targets' true curves.
curves:
  path: curves.parquet
sites:
  path: sites.csv
targets:
  path: targets.csv
smooth:
  geometry: spd
