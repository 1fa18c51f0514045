site_name: fkrig
site_description: Predict whole curves at unmeasured places, with honest uncertainty
use_directory_urls: false  # so that the built site also works from a folder
theme: {name: readthedocs, highlightjs: false}
extra_css: [tables.css]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - questions.md
  - Tutorials:
      - tutorials/bike-station.md
      - tutorials/air-quality.md
  - How-to guides:
      - guides/files.md
      - guides/report.md
      - guides/checking.md
      - guides/choosing.md
      - guides/values.md
      - guides/maps.md
      - guides/pde.md
      - guides/psplines.md
      - guides/densities.md
      - guides/matrices.md
      - guides/classes.md
      - guides/planning.md
      - guides/fill.md
      - guides/trends.md
      - guides/extremes.md
      - guides/moran.md
      - guides/cluster.md
      - guides/reduce.md
      - guides/compare.md
      - guides/regress.md
      - guides/neighbours.md
      - guides/patterns.md
      - guides/flows.md
      - guides/nightly.md
      - guides/large.md
      - guides/python.md
      - guides/peers.md
  - Reference:
      - reference/commands.md
      - reference/config.md
      - reference/keys.md
      - reference/inputs.md
      - reference/outputs.md
      - reference/glossary.md
      - reference/development.md
  - Methods:
      - methods/kriging.md
      - methods/validation.md
      - methods/family.md
      - methods/maps.md
      - methods/pde.md
      - methods/psplines.md
      - methods/densities.md
      - methods/matrices.md
      - methods/planning.md
      - methods/fill.md
      - methods/trends.md
      - methods/extremes.md
      - methods/moran.md
      - methods/cluster.md
      - methods/reduce.md
      - methods/compare.md
      - methods/regress.md
      - methods/patterns.md
      - methods/flows.md
      - methods/accuracy.md
      - methods/speed.md
