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
  - model.md
  - models.md
  - store.md
  - performance.md
  - running.md
  - sweeps.md
  - measures.md
  - processes.md
  - plotting.md
  - paper.md
  - memory.md
  - gpu.md
  - clusters.md
  - logs.md
  - fitting.md
  - log-spreading.md
  - export.md
  - api.md
  - architecture.md
