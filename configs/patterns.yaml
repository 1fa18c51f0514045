# How each station's days vary, and which stations vary together. No targets are needed.
events: ../sample_data/patterns/events.parquet
sites: ../sample_data/patterns/sites.csv
patterns: {components: auto, clusters: auto}
output:
  dir: ../out/patterns
  replicates: true  # every day's intensity
store: ../.fkrig
