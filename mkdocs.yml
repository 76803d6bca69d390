# Read by Zensical, after docs/site/assemble.py has filled `docs_dir`.
site_name: crn2pp
site_description: Compile reaction networks, ODEs and numbers into population protocols
strict: true
use_directory_urls: false # so that the pages also open straight from the folder
docs_dir: build/manual

validation:
  invalid_links: true
  invalid_link_anchors: true

nav:
  - Home: index.md
  - Learn:
      - tutorial.md
      - notebooks/ppsim.md
      - notebooks/gillespy2.md
      - notebooks/number.md
      - glossary.md
  - Compile:
      - model-files.md
      - closed-forms.md
      - functions.md
      - simulators.md
  - Run and check:
      - delivery.md
      - tolerance.md
      - engines.md
      - proofs.md
      - analysis.md
  - Look up:
      - command-line.md
      - python-api.md
      - file-format.md
      - benchmarks.md
  - Go inside:
      - construction.md
      - plugins.md
      - contributing.md
  - API reference:
      - reference/crn2pp.md
      - reference/crn2pp_ppsim.md
      - reference/crn2pp_gillespy2.md
      - reference/crn2pp_graphs.md
      - reference/crn2pp_protocols.md
      - reference/crn2pp.toolkit.md
      - reference/crn2pp.testing.md
      - reference/hooks.md

theme:
  font: false # the site loads nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, toc_depth: 2 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins, adapters]
          options:
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            extensions: [docs/site/docstrings.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
