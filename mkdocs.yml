site_name: pypsa-robust
site_description: The cheapest PyPSA design that serves all demand in every weather year
use_directory_urls: false
exclude_docs: "*.py"
extra_css: [manual.css]
hooks: [docs/hooks.py]
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }

theme:
  name: material
  font: false
  palette: { primary: blue grey }
  features: [navigation.sections, navigation.footer, content.code.copy]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            filters: ["!^_"]
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: false
            show_source: false
            show_bases: false

markdown_extensions:
  - toc: { permalink: true, toc_depth: 2 }
  - attr_list
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - Your own networks: own-networks.md
      - PyPSA-Eur: pypsa-eur.md
      - Scenarios: scenarios.md
      - Technologies: technologies.md
      - Cost tables: costs.md
      - Weather and demand: data.md
      - Standards, outages and prices: standards.md
      - Pathways: pathways.md
      - Storage and foresight: storage.md
      - Studies: studies.md
      - Large networks: large-networks.md
      - Clusters and long runs: clusters.md
  - The method:
      - How it works: methods.md
      - The barrier method: barrier.md
      - The paper's heuristics: modifications.md
      - Architecture and proofs: architecture.md
      - Benchmarks: benchmarks.md
  - Reference:
      - Python: python.md
      - Commands: commands.md
      - Scenario keys and options: keys.md
      - Results: results.md
      - Report and plots: report.md
