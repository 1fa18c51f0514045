# Simulated monthly temperatures. The winters grow warmer, and the coldest sites open half-way.
# truth.csv holds the true slope in each month, in °C per year.
curves:
  path: curves.parquet
sites:
  path: sites.csv
trends:
  level: 0.9
report:
  unit: °C
