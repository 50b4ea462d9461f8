PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RUNS := adequacy-runs
# Tests start many processes, which share cached bytecode. They often wait, so a third worker pays on two cores.
PYTEST := env -u PYTHONDONTWRITEBYTECODE $(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-all bench generated

demo: $(VENV)/.installed
	$(BIN)/adequacy plan configs/example/plan.toml --out $(RUNS)/demo.zarr --overwrite
	$(BIN)/adequacy report $(RUNS)/demo.zarr -o $(RUNS)/demo.html

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not slow"

test-all: $(VENV)/.installed-dev
	$(PYTEST)

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks

generated: $(VENV)/.installed-dev
	$(BIN)/python -m tools.stub
	$(BIN)/python -m tools.docs

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
	  echo "adequacy needs Python 3.11 or later; $(PYTHON) is: $$($(PYTHON) --version 2>&1)" >&2; \
	  echo "Name another, as in: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing into $(VENV). The first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	@echo "Installing into $(VENV), with the test tools. The first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev]'
	@touch $@ $(VENV)/.installed
