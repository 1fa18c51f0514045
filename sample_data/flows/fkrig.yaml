# Simulated trips from one station, with their destinations.
# truth.csv holds each day's true scores, at unit variance.
events:
  path: events.parquet
  columns: {destination: destination}
sites:
  path: sites.csv
flows:
  origin: home
