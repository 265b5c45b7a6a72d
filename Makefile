# Each target sets up its own environment. All it needs is Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTRAS ?= dev
TESTS ?= tests

.PHONY: demo test check lint lowest bench notebooks docs figures

demo: $(VENV)/installed-demo
	$(BIN)/jaxrt demo

test: $(VENV)/installed-$(EXTRAS)
	$(BIN)/python -m pytest -q -n 2 --dist loadfile $(TESTS)

check: lint
	$(BIN)/python -m pytest -q -n 2 --dist loadfile -m quick

lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) tests/lowest_versions.py > .venv-lowest/pins.txt
	.venv-lowest/bin/python -m pip install --quiet -c .venv-lowest/pins.txt -e ".[all,test]"
	.venv-lowest/bin/python -m pytest -q -W ignore::DeprecationWarning tests/test_end_to_end.py

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks.speed

notebooks: $(VENV)/installed-dev
	ls notebooks/*.ipynb | xargs -n 1 -P 2 $(BIN)/jupyter execute --timeout=600

docs: $(VENV)/installed-dev
	$(BIN)/mkdocs build

figures: $(VENV)/installed-dev
	$(BIN)/python -m docs.draw

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed-demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	touch $@
