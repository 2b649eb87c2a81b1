PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = -m pytest -q -n 2 --dist loadfile

.PHONY: demo test lint test-oldest benchmark

demo: $(VENV)/.installed
	$(BIN)/nof-tf demo

test: lint
	$(BIN)/python $(PYTEST)

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The tests again, on the oldest release of each dependency that pyproject.toml allows.
test-oldest: $(BIN)/python
	$(BIN)/python -m pip install -q uv
	$(BIN)/uv venv -q --clear --python $(BIN)/python $(VENV)-oldest
	$(BIN)/uv pip install -q --compile-bytecode --python $(VENV)-oldest --resolution lowest-direct -e '.[test]'
	$(VENV)-oldest/bin/python $(PYTEST)

benchmark: $(VENV)/.installed-benchmark $(VENV)-pivtools/.installed
	NOF_TF_PIVTOOLS=$(VENV)-pivtools/bin/python $(BIN)/python benchmarks/peers.py

# PIVtools needs Python 3.12, which uv finds or fetches.
$(VENV)-pivtools/.installed: | $(BIN)/python
	$(BIN)/python -m pip install -q uv
	$(BIN)/uv venv -q --clear --python 3.12 $(VENV)-pivtools
	$(BIN)/uv pip install -q --compile-bytecode --python $(VENV)-pivtools pivtools==0.7.0
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
