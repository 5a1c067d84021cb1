site_name: northmark
site_description: Find, review and correct the orientation of seismic sensors
strict: true

theme:
  name: material
  font: false  # Observatories run on closed networks.
  features: [navigation.sections, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true}}]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_root_heading: true, show_source: false, show_signature_annotations: true, members_order: source}

nav:
  - Start:
      - index.md
      - getting-started.md
      - python.md
      - demo.md
      - glossary.md
  - Inputs:
      - inputs/waveforms.md
      - inputs/metadata.md
      - inputs/installations.md
      - inputs/events.md
      - inputs/tables.md
      - inputs/automatic.md
  - Review:
      - site.md
      - flags.md
      - review.md
      - field-work.md
      - alerts.md
  - Results:
      - export.md
      - export-home.md
      - api.md
      - fdsnws.md
  - Methods:
      - methods/record-checks.md
      - methods/pairs.md
      - methods/north.md
      - methods/solutions.md
      - methods/travel-times.md
      - methods/correction.md
      - methods/polarization.md
      - benchmarks.md
  - Running it:
      - commands.md
      - deployment.md
      - maintenance.md
  - The code:
      - architecture.md
      - reference/geometry.md
      - reference/pairs.md
      - reference/distant.md
      - reference/adjustment.md
      - reference/waves.md
      - reference/database.md
