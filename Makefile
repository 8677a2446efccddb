PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STRUCTURES := tests/fixtures/structures
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest

.PHONY: demo test lint docs

demo: $(VENV)/.installed
	$(BIN)/aiida-crystmatch run $(STRUCTURES)/CsCl-B1.vasp $(STRUCTURES)/CsCl-B2.vasp

test: $(VENV)/.developer
	$(PYTEST) --numprocesses auto --maxprocesses 4 --dist loadfile $(PYTEST_ARGS)
	$(PYTEST) --storage postgresql $(PYTEST_ARGS)

lint: $(VENV)/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.developer
	$(BIN)/sphinx-build --fail-on-warning --quiet docs docs/_build

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.developer: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed
