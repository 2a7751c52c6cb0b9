# Each target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each module is left to be byte-compiled when it is first used, so that must be allowed.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint docs paper benchmark wheel clean

# While one core compiles the kernel, another byte-compiles the large libraries and lists the fonts.
run: $(VENV)/run.stamp
	@$(BIN)/python -c 'import numba, matplotlib.figure, scipy.interpolate, xarray' & \
		(set -x; $(BIN)/qiray trace configs/longitudinal.yaml) && wait
	$(BIN)/qiray plot longitudinal.h5

test: $(VENV)/dev.stamp
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/docs.stamp
	$(BIN)/sphinx-build -q -W -b html docs site

paper: $(VENV)/run.stamp
	$(BIN)/python scripts/paper.py paper

benchmark: $(VENV)/dev.stamp
	$(BIN)/python scripts/benchmark.py $(BASELINE)

wheel: $(BIN)/python
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .

clean:
	rm -rf $(VENV) dist site paper longitudinal.h5 longitudinal.png

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# uv installs several times as fast as pip. But it does not read pip's settings, so pip does the
# work where they name another index, and where uv fails.
$(VENV)/dev.stamp: EXTRA = [dev]
$(VENV)/docs.stamp: EXTRA = [docs]
$(VENV)/%.stamp: pyproject.toml | $(BIN)/python
	{ ! $(BIN)/pip config list | grep -q '[.]index-url' && $(BIN)/pip install --quiet uv && \
		$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.$(EXTRA)'; } || \
		$(BIN)/pip install --quiet --no-compile --editable '.$(EXTRA)'
	touch $@
