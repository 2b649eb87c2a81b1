PYTHON ?= python3
VENV ?= .venv
# The newest Python for which TensorFlow has wheels.
NEWEST ?= 3.13
BIN = $(VENV)/bin
UV = $(BIN)/uv
INSTALL = $(UV) pip install -q --compile-bytecode --python
# Two processes fill two cores, so idle BLAS threads would only spin.
PYTEST = OPENBLAS_NUM_THREADS=1 $(1)/bin/python -m pytest -q -n 2 --dist loadfile $(TESTS)
# pyenv shows uv only the version that is chosen.
WITH_NEWEST = PYENV_VERSION=$(NEWEST) $(UV)

.PHONY: demo test test-quick lint test-oldest test-newest has-newest test-wine benchmark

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

# And on the newest Python, with the newest release of each.
test-newest: | $(UV)
	$(WITH_NEWEST) venv -q --allow-existing --python $(NEWEST) $(VENV)-newest
	$(UV) pip install -q --python $(VENV)-newest --upgrade -e '.[test]'
	$(call PYTEST,$(VENV)-newest)

has-newest: | $(UV)
	$(WITH_NEWEST) python find -q $(NEWEST)

test-wine: | $(UV)
	PATH="$(abspath $(BIN)):$$PATH" .ci/wine $(TESTS)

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
