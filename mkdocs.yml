site_name: PReBiM
site_description: Bi-directional Mendelian randomization with invalid instruments
use_directory_urls: false  # so that site/index.html opens without a server
exclude_docs: "*.py"
theme:
  name: readthedocs
  highlightjs: false  # which would be fetched from the network
  navigation_depth: 2
markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {docstring_style: numpy, show_source: false, show_root_heading: true, show_root_full_path: false}
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - reading-results.md
  - How to:
      - how-to/uk-biobank.md
      - how-to/disease.md
      - how-to/relatives.md
      - how-to/two-gwas.md
      - how-to/screen.md
      - how-to/cluster.md
      - how-to/pooling.md
  - Reference:
      - config.md
      - reference/keys.md
      - reference/commands.md
      - outputs.md
      - tables.md
      - genotypes.md
      - snp-lists.md
      - gwas.md
      - workflow.md
      - fit.md
      - python.md
      - reference/python.md
      - moments-format.md
      - simulate.md
  - Methods:
      - method.md
      - prebim-mix.md
      - diagnostics.md
      - diseases.md
      - relatives.md
      - qc.md
      - discovery.md
  - Measurements:
      - accuracy.md
      - speed.md
      - scale.md
  - development.md
