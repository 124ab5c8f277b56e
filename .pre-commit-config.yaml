# The tools come from the project's own environment: pip install -e ".[test]" pre-commit
repos:
  - repo: local
    hooks:
      - {id: ruff, name: ruff, entry: ruff check --fix, language: system, types_or: [python, jupyter]}
      - {id: format, name: ruff format, entry: ruff format, language: system, types_or: [python, jupyter]}
      - {id: mypy, name: mypy, entry: mypy, language: system, files: ^malasd/, pass_filenames: false}
      - id: pairs
        name: notebooks match their scripts
        entry: pytest -q tests/course/test_notebooks.py
        language: system
        files: ^notebooks/
        pass_filenames: false
