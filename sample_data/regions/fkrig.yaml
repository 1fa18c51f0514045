# Simulated hourly demand in three regions, whose days differ in shape but not in level.
# truth.csv holds every place's true region.
curves:
  path: curves.parquet
sites:
  path: sites.csv
targets:
  path: targets.csv
cluster:
  shape: true
