# Simulated use of power by district, with a high patch around one low district, a low and a late one.
# truth.csv holds what was planted in each district.
curves:
  path: curves.parquet
sites:
  path: districts.csv
  crs: planar
moran:
  weights: {contiguity: queen}
