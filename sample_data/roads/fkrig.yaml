# Simulated hourly pollution. Traffic raises it beside roads, in the rush hours of weekdays.
# truth.csv holds what traffic adds at each hour.
curves:
  path: curves.parquet
  replicates: {period: day}
sites:
  path: sites.csv
compare:
  groups: [setting, side]
  replicates: weekends
