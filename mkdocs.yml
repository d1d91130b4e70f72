site_name: zonesim
site_description: Discrete-event simulation of resource allocation in a zoned telecom network
# The pages then also open from a folder, without a server.
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.top, search.highlight]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [.ci/api_reference.py]
            preload_modules: [solver]
            docstring_style: google
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
            filters: ["!^_", "!^model_"]
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - index.md
      - tutorial.md
      - gallery.md
      - glossary.md
  - How to:
      - how-to/data.md
      - how-to/buying.md
      - how-to/studies.md
      - how-to/links.md
      - how-to/reacting.md
      - how-to/extend.md
      - how-to/branch.md
      - how-to/cvxpy.md
  - Inputs:
      - reference/scenario.md
      - reference/populations.md
      - reference/policies.md
      - reference/radio.md
      - reference/files.md
      - reference/commands.md
  - Outputs:
      - reference/outputs.md
      - reference/sweeps.md
      - reference/sizing.md
      - reference/comparing.md
      - reference/figures.md
  - Python:
      - reference/python.md
      - api/running.md
      - api/scenarios.md
      - api/models.md
      - api/policies.md
      - api/plots.md
      - api/solver.md
  - Background:
      - model.md
      - solver.md
      - paper.md
      - performance.md
      - architecture.md
