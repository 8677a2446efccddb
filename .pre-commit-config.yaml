# The linters of `make lint`, from its environment, so that they are the versions that CI runs.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and import-linter
        entry: make lint
        language: system
        pass_filenames: false
        types_or: [python, jupyter, toml]
