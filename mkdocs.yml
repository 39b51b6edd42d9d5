site_name: Riccati Explorer
site_description: A live dashboard and a fast solver for large, stiff differential Riccati equations

# Links name the files themselves, so that the site also opens from the disk.
use_directory_urls: false
hooks:
  - docs/_site/pages.py
exclude_docs: |
  /_site/*.py
  __pycache__/
watch: [README.md, CONTRIBUTING.md, solver, explorer]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Try a lesson: lessons/index.html
  - getting-started.md
  - The dashboard:
      - Using it: dashboard.md
      - control-tab.md
      - Teaching: teaching.md
      - figures.md
      - notebooks.md
  - The library:
      - solver.md
      - models.md
      - control.md
      - samples.md
      - accuracy.md
      - varying.md
      - constraints.md
      - steady-state.md
      - benchmarks.md
      - sweeps.md
      - extending.md
      - saving.md
      - limits.md
  - Background:
      - methods.md
      - reproduction.md
      - performance.md
      - references.md
  - API reference:
      - Overview: api/index.md
      - api/solving.md
      - api/models.md
      - api/control.md
      - api/sweeps.md
      - api/explorer.md
      - api/limits.md
  - Development:
      - CONTRIBUTING.md
      - adding.md

theme:
  name: material
  font: false # The default fonts would be fetched from the network.
  icon:
    logo: material/chart-bell-curve-cumulative
  palette:
    primary: blue grey
    accent: blue
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
extra_css:
  - _site/style.css

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - autorefs # Lets a docstring link to a heading of the bibliography.
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions:
              - docs/_site/docstrings.py
            docstring_style: null # The extension above has made them Markdown.
            filters: ["!^_", "^__call__$"]
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 88
            show_labels: false
            show_root_heading: true
            # These would show names that are internal.
            show_attribute_values: false
            show_bases: false
            show_source: false
