site_name: jaxrt
site_description: Differentiable seismic reflection coefficients and AVO inversion
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
validation:
  omitted_files: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: { warn_missing_types: false, warn_unknown_params: false, returns_multiple_items: false, warnings: false }
            filters: ["!^_"]
            force_inspection: false
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/avo-curve.md
      - tutorials/fractures.md
      - tutorials/section.md
      - tutorials/anisotropy.md
  - How to:
      - media.md
      - rocks.md
      - methods.md
      - shots.md
      - inversion.md
      - files.md
      - wells.md
      - segy.md
      - ties.md
      - gathers.md
      - offsets.md
      - surveys.md
      - facies.md
      - time-lapse.md
      - settings.md
      - command-line.md
      - extending.md
      - devices.md
      - migrating.md
  - Theory:
      - conventions.md
      - solver.md
      - objective.md
      - calibration.md
      - ray-theory.md
      - wavenumbers.md
      - bibliography.md
  - Evidence:
      - validation.md
      - performance.md
      - papers.md
  - Reference:
      - reference/media.md
      - reference/coefficients.md
      - reference/synthetics.md
      - reference/picks.md
      - reference/wells.md
      - reference/gathers.md
      - reference/plots.md
      - reference/extending.md
      - limits.md
  - Project:
      - changelog.md
      - contributing.md
      - architecture.md
