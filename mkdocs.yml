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
  - Walk-throughs:
      - walkthroughs/speed.md
      - walkthroughs/maps.md
      - walkthroughs/roughness.md
      - walkthroughs/exr.md
  - In general:
      - viewing.md
      - recording/index.md
      - scripting.md
  - Formats:
      - formats/cine.md
      - formats/exr.md
      - formats/keyence.md
      - formats/micam.md
  - Motion:
      - motion/index.md
      - motion/kymograph.md
      - motion/background.md
      - motion/tracking.md
  - Colour:
      - color/index.md
      - color/levels.md
      - color/white-balance.md
      - color/demosaic.md
      - color/exposure.md
  - Fluorescence:
      - fluorescence/dff.md
      - fluorescence/maps.md
      - fluorescence/definitions.md
  - Topography:
      - topography/index.md
      - topography/roughness.md
      - topography/definitions.md
      - topography/batch.md
  - Export:
      - export/index.md
      - export/widget.md
      - export/convert.md
      - export/movies.md
      - export/frames.md
      - export/ome.md
      - export/reopening.md
      - export/cluster.md
  - Reference:
      - api.md
      - benchmarks.md
      - development.md
