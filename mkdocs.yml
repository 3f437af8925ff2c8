site_name: gpu-adn
theme:
  name: material
  font: false
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            heading_level: 3
nav:
  - index.md
  - Learning: [tutorial.md, study.md, model.md]
  - Tasks:
      - sweeps.md
      - running.md
      - processes.md
      - outbreaks.md
      - interventions.md
      - plotting.md
      - logs.md
      - fitting.md
      - log-spreading.md
      - export.md
      - gpu.md
      - clusters.md
  - Reference: [glossary.md, commands.md, models.md, store.md, api.md]
  - Background: [performance.md, paper.md, architecture.md]
