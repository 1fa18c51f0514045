# The simulation in section 5 of Gervini (2022).
# truth.csv holds the targets' true curves.
events:
  path: events.parquet
sites:
  path: sites.csv
targets:
  path: targets.csv
smooth:
  size: 9
  penalty: 0
krige:
  method: replicated
