# Simulated hourly pollution with gaps. The sensor at a01 sticks, and that at a02 drifts.
# truth.csv holds every site's true values.
curves:
  path: curves.parquet
sites:
  path: sites.csv
fill:
  level: 0.9
