site_name: polestat
theme: readthedocs
nav:
  - index.md
  - Tasks:
      - one-count.md
      - two-channels.md
      - spectrum.md
      - eft.md
      - datacard.md
      - mass-scan.md
      - published.md
      - post-fit.md
      - checking-coverage.md
      - on-off.md
      - detection-limit.md
  - Reference:
      - terms.md
      - choosing.md
      - notation.md
      - model-files.md
      - covariances.md
      - changing-models.md
      - methods.md
      - fit.md
      - planning.md
      - coverage.md
      - tables.md
      - scans.md
      - studies.md
      - migration.md
  - Interfaces: [python.md, api.md, command-line.md, cpp.md]
  - Evidence: [validation.md, performance.md]
  - Internals: [development.md, search.md]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_"]
