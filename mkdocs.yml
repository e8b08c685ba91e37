site_name: waitbound
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
exclude_docs: tools/
hooks: [docs/tools/linked_files.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format
nav:
  - Home: index.md
  - Start here: [tutorial.md, managers.md, glossary.md]
  - Plan and promise: [history.md, policy.md, planning.md, notifications.md, live.md]
  - Connect a RIS: [bridge.md, connectors.md, formats.md, adapters.md, service.md, delivery.md]
  - Run on Kubernetes: [go-live.md, runbook.md, patient-data.md]
  - Reference:
      - reference/commands.md
      - reference/policy.md
      - reference/settings.md
      - reference/events.md
      - reference/metrics.md
      - reference/python.md
  - Go deeper: [figures.md, solving.md, model.md, development.md]
