site_name: napari-photosite
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: false
            heading_level: 3
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - viewing.md
  - Formats:
      - formats/cine.md
      - formats/exr.md
      - formats/keyence.md
      - formats/micam.md
  - Widgets:
      - recording/index.md
      - color/levels.md
      - color/white-balance.md
      - color/demosaic.md
      - fluorescence/dff.md
      - topography/index.md
  - Scripts:
      - scripting.md
      - color/index.md
      - export/index.md
      - export/cluster.md
      - api.md
  - Project:
      - benchmarks.md
      - development.md
