PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
UV = $(BIN)/uv
INSTALL = $(UV) pip install -q --compile-bytecode --python
# Two processes fill two cores, so idle BLAS threads would only spin.
PYTEST = OPENBLAS_NUM_THREADS=1 $(1)/bin/python -m pytest -q -n 2 --dist loadfile

.PHONY: demo test test-quick lint test-oldest benchmark

demo: $(VENV)/.installed
	$(BIN)/nof-tf demo

test: lint
	$(call PYTEST,$(VENV))

test-quick: $(VENV)/.installed-test
	$(call PYTEST,$(VENV)) -m "not slow"

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The tests again, on the oldest release of each dependency that pyproject.toml allows.
test-oldest: | $(UV)
	$(UV) venv -q --clear --python $(BIN)/python $(VENV)-oldest
	$(INSTALL) $(VENV)-oldest --resolution lowest-direct -e '.[test]'
	$(call PYTEST,$(VENV)-oldest)

benchmark: $(VENV)/.installed-benchmark $(VENV)-pivtools/.installed
	NOF_TF_PIVTOOLS=$(VENV)-pivtools/bin/python $(BIN)/python benchmarks/peers.py

# PIVtools needs Python 3.12, which uv finds or fetches.
$(VENV)-pivtools/.installed: | $(UV)
	$(UV) venv -q --clear --python 3.12 $(VENV)-pivtools
	$(INSTALL) $(VENV)-pivtools pivtools==0.7.0
	touch $@

$(UV):
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q uv

# uv does not read pip's settings, so pip takes over where only those reach an index.
$(VENV)/.installed: pyproject.toml | $(UV)
	$(INSTALL) $(BIN)/python -e . || $(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(UV)
	$(INSTALL) $(BIN)/python -e '.[$*]' || $(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
