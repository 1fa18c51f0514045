# Bike check-outs in a simulated city, and six planned stations.
# truth.csv holds the targets' true curves.
events:
  path: events.parquet
  replicates:
    weekdays: [mon, tue, wed, thu, fri]  # weekends have another shape
sites:
  path: sites.csv
  covariates: [docks]
targets:
  path: targets.csv
