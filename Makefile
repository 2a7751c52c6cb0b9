# Each target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint paper benchmark wheel clean

run: $(VENV)/run.stamp
	$(BIN)/qiray trace configs/longitudinal.yaml
	$(BIN)/qiray plot longitudinal.h5

test: $(VENV)/dev.stamp
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

paper: $(VENV)/run.stamp
	$(BIN)/python scripts/paper.py paper

benchmark: $(VENV)/dev.stamp
	$(BIN)/python scripts/benchmark.py $(BASELINE)

wheel: $(BIN)/python
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .

clean:
	rm -rf $(VENV) dist paper longitudinal.h5 longitudinal.png

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/run.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/dev.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
