site_name: homewatt
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/site_hooks.py]
exclude_docs: |
  /*.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - index.md
  - Getting started: [tutorial.md, app.md, advice.md, live.md]
  - Describing a home: [scenarios.md, data-files.md, tariffs.md, heat.md, carbon.md, forecasts.md]
  - Running it: [command-line.md, python.md, testing.md, cosimulation.md, controllers.md, sizing.md, sweeps.md]
  - How far to trust it: [models.md, inside-a-tick.md, papers.md, validation.md, benchmarks.md, limits.md]
  - Reference: [scenario-keys.md, python-reference.md, glossary.md, architecture.md]
