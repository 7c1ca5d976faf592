# `make docs` builds the manual into site/. It opens from disk, and loads nothing from the network.
site_name: peakcore
site_description: How precisely the centre of a noisy peak can be found, by which method, and with what window
strict: true
exclude_docs: /tools/

nav:
  - Home: index.md
  - Learn:
      - tutorial.md
      - methods.md
      - glossary.md
      - examples.md
  - Use:
      - pages.md
      - data-page.md
      - steering.md
      - tracking.md
      - calibrating.md
      - choosing-a-window.md
      - measuring.md
      - tuning.md
      - deployment.md
  - Look up:
      - library.md
      - reference.md
      - command-line.md
      - file-formats.md
      - theory.md
      - benchmarks.md
  - Contribute:
      - contributing.md
      - architecture.md
      - dashboard.md

validation:
  links:
    anchors: warn
    unrecognized_links: warn

theme:
  name: material
  font: false
  logo: icon.svg
  favicon: icon.svg
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: white
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: black

extra_css: [theme/manual.css]
extra:
  generator: false
  # Unless a name here holds "iframe-worker", the offline plugin fetches such a script.
  polyfills: [theme/iframe-worker.js]

hooks: [docs/tools/hooks.py]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/tools/docstrings.py]
            docstring_style: google
            docstring_options: {returns_multiple_items: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - admonition
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
