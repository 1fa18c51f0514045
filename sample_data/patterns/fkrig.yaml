# Check-outs at simulated stations of three kinds.
# truth.csv holds each station's kind.
events:
  path: events.parquet
sites:
  path: sites.csv
patterns:
  clusters: auto
