PYTHON ?= python3
VENV ?= .venv
# The newest Pythons for which TensorFlow has wheels.
NEWEST ?= 3.14 3.13
BIN = $(VENV)/bin
UV = $(BIN)/uv
# The newest OpenCV and PyAV have no wheels for an older macOS. An earlier release is better than compiling them.
WHEELS = --only-binary opencv-python-headless --only-binary av
INSTALL = $(UV) pip install -q $(WHEELS) --compile-bytecode --python
# Two processes fill two cores, so idle BLAS threads would only spin.
PYTEST = OPENBLAS_NUM_THREADS=1 $(1)/bin/python -m pytest -q -n 2 --dist loadfile $(TESTS)
# The path of the first of them that is installed. pyenv shows uv only the version that is chosen.
FIND_NEWEST = (for v in $(NEWEST); do PYENV_VERSION=$$v $(UV) python find --system $$v 2>/dev/null && exit; done; false)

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

# And on the newest Python and releases. TensorFlow is named first, or a newer h5py would hold it back.
test-newest: | $(UV)
	$(UV) venv -q --clear --python "$$( $(FIND_NEWEST) || echo $(firstword $(NEWEST)))" $(VENV)-newest
	$(UV) pip install -q $(WHEELS) --python $(VENV)-newest tensorflow -e '.[test]'
	$(call PYTEST,$(VENV)-newest)

has-newest: | $(UV)
	$(FIND_NEWEST)

test-wine: | $(UV)
	PATH="$(abspath $(BIN)):$$PATH" .ci/wine $(TESTS)

benchmark: $(VENV)/.installed-benchmark $(VENV)-pivtools/.installed
	NOF_TF_PIVTOOLS=$(VENV)-pivtools/bin/python $(BIN)/python benchmarks/peers.py
	NOF_TF_PIVTOOLS=$(VENV)-pivtools/bin/python $(BIN)/python benchmarks/speed.py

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
	$(INSTALL) $(BIN)/python -e . || $(BIN)/python -m pip install -q --prefer-binary -e .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(UV)
	$(INSTALL) $(BIN)/python -e '.[$*]' || $(BIN)/python -m pip install -q --prefer-binary -e '.[$*]'
	touch $@
