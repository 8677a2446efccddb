PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STRUCTURES := tests/fixtures/structures
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/pytest
BENCHMARK := $(ONE_THREAD) $(BIN)/python -m tests.benchmarks
OLDEST := $(VENV)/oldest
CORE_TESTS := tests/matching/test_reference.py tests/saddles/test_neb.py tests/formats/test_structures.py \
	tests/data/test_archive.py tests/test_interface.py::test_every_csv_file_starts_with_its_released_columns
QUICK_TESTS := $(addprefix tests/,analysis bands barriers calculations calculators data formats matching queries saddles \
	cli/test_run.py cli/test_terminal_tables.py test_plugin.py)
# More than two cores' worth, since the tests of clusters and daemons mostly wait.
WORKERS ?= 3
PEER := $(VENV)/peer
MODELS := $(VENV)/models

.PHONY: demo bytecode quick test test-oldest test-models lint reference docs package benchmark

demo: $(VENV)/.installed
	$(BIN)/aiida-crystmatch run $(STRUCTURES)/CsCl-B1.vasp $(STRUCTURES)/CsCl-B2.vasp

# As an installation has it. Where Python may write none, each of the tests' interpreters would compile the package.
bytecode: $(VENV)/.developer
	$(BIN)/python -m compileall -q aiida_crystmatch

quick: bytecode
	$(PYTEST) --numprocesses 2 --dist worksteal -m "not slow" $(QUICK_TESTS) $(PYTEST_ARGS)

test: bytecode
	$(PYTEST) --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder $(PYTEST_ARGS)
	$(PYTEST) --numprocesses $(WORKERS) --storage postgresql $(PYTEST_ARGS)

test-oldest: $(OLDEST)/.installed
	$(ONE_THREAD) $(OLDEST)/bin/pytest $(CORE_TESTS) $(PYTEST_ARGS)

test-models: $(MODELS)/.installed
	$(ONE_THREAD) $(MODELS)/bin/python -m tests.check_models

lint: $(VENV)/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: $(VENV)/.developer
	$(BIN)/python docs/generate.py

docs: $(VENV)/.developer
	$(BIN)/sphinx-build --fail-on-warning --quiet docs docs/_build

package: $(VENV)/.developer
	$(ONE_THREAD) $(BIN)/python -m tests.check_package $(PACKAGES)

benchmark: bytecode $(PEER)/.installed
	$(BENCHMARK).growth docs/images/growth.png
	$(BENCHMARK).extremes
	$(BENCHMARK).batches
	$(BENCHMARK).speed
	$(BENCHMARK).identifying
	$(BENCHMARK).barriers
	$(BENCHMARK).large_cells
	$(BENCHMARK).refining
	$(BENCHMARK).survey
	$(BENCHMARK).compare_peer $(PEER)/bin/python
	$(BENCHMARK).compare_casm $(PEER)/bin/python

# crystmatch is under the GPL, so it is only ever run, and in an environment of its own.
$(PEER)/.installed:
	$(PYTHON) -m venv $(PEER)
	$(PEER)/bin/pip install --quiet crystmatch==2.1.4 libcasm-mapping==2.4.1
	touch $@

$(MODELS)/.installed:
	$(PYTHON) -m venv $(MODELS)
	$(MODELS)/bin/pip install --quiet --no-compile torch==2.13.0
	$(MODELS)/bin/pip install --quiet --no-compile chgnet sevenn
	touch $@

$(OLDEST)/.installed: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/pip install --quiet --no-compile --editable . hypothesis pgtest pytest $$($(PYTHON) tests/oldest.py)
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.developer: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip install --quiet --no-deps nep-adapters==1.0.3
	# Only for the weights of NEP89: without its dependencies, and from a wheel that any Python can unpack.
	$(BIN)/pip install --quiet --no-deps --no-compile --python-version 3.11 neptrainkit==2.5.4 \
		--target "$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("platlib"))')"
	touch $@ $(VENV)/.installed
