# Simulated phone calls through a day, with a railway, an office district and a waterfront.
# truth.csv holds the strength of each activity around each site.
curves:
  path: curves.parquet
sites:
  path: sites.csv
reduce:
  method: treelets
  bagging: true
