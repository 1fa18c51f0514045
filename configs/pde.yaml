# A map of a lake's temperature that borrows nothing across its spit or its island.
curves: ../sample_data/lake/curves.parquet
sites: ../sample_data/lake/sites.csv
domain: {path: ../sample_data/lake/lake.geojson}
targets:
  grid: {spacing: 200 m}
krige: {method: pde}
report: {unit: °C}
output: {dir: ../out/pde}
store: ../.fkrig
