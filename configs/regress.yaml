# Does a season of soil moisture explain a farm's yield?
curves: ../sample_data/harvest/curves.parquet
sites:
  path: ../sample_data/harvest/sites.csv
  covariates: [fertiliser]  # joins the curve in explaining the yield
targets: ../sample_data/harvest/targets.csv  # farms with no probe, whose curves are kriged
regress:
  response: yield  # a column of the sites; those that lack it are predicted too
output: {dir: ../out/regress}
report: {unit: soil moisture (%)}
store: ../.fkrig
