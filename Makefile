PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs pictures

demo: $(VENV)/.runtime
	$(BIN)/geobary demo

test: $(VENV)/.development
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Builds the manual into build/site. A warning or a broken link fails it.
docs: $(VENV)/.documentation
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/site
	@echo "Open build/site/index.html"

# Redraws the pictures of the gallery and the tutorial. Some need POT, from the dev extra.
pictures: $(VENV)/.development
	cd examples && for example in *.py; do $(abspath $(BIN))/python $$example || exit 1; done
	mkdir -p build/tutorial
	cd build/tutorial && $(abspath $(BIN))/python ../../scripts/run_page.py ../../docs/tutorial.md
	cp build/tutorial/tutorial-*.png docs/

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.documentation: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@ $(VENV)/.runtime

$(VENV)/.development: pyproject.toml | $(BIN)/python
	sh scripts/cdd-requirements.sh
	$(BIN)/python -m pip install --quiet --editable ".[cdd,dask,dev]"
	touch $@ $(VENV)/.runtime
