PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint pictures

demo: $(VENV)/.runtime
	$(BIN)/geobary demo

test: $(VENV)/.development
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Redraws the pictures of the gallery. Some examples compare with POT, from the dev extra.
pictures: $(VENV)/.development
	cd examples && for example in *.py; do $(abspath $(BIN))/python $$example || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.development: pyproject.toml | $(BIN)/python
	sh scripts/cdd-requirements.sh
	$(BIN)/python -m pip install --quiet --editable ".[cdd,dask,dev]"
	touch $@ $(VENV)/.runtime
