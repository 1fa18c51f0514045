# When trips leave one station and where they go, and how both change from day to day.
events:
  path: ../sample_data/flows/events.parquet
  columns: {destination: destination}
sites: ../sample_data/flows/sites.csv
flows:
  origin: home
  region: [-3, -3, 3, 3]  # or a GeoJSON file
  space: {size: 36}
output:
  dir: ../out/flows
store: ../.fkrig
