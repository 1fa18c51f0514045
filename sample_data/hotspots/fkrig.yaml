# Simulated use of power by district, with a high, a low and a late patch, and one odd district.
# truth.csv holds what was planted in each district.
curves:
  path: curves.parquet
sites:
  path: districts.csv
  crs: planar
moran:
  weights: {contiguity: queen}
