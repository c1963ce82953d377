PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: study test lint derived lab benchmarks

study: .venv/installed
	$(BIN)/mortlib run params/demo.yml

test: .venv/installed
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

derived: .venv/installed
	$(BIN)/python -m mortlib.study.notebooks
	$(BIN)/python scripts/manual.py
	$(BIN)/python -m mortlib.memo.catalogue

lab: .venv/installed
	$(INSTALL) ".[lab]"
	$(BIN)/jupyter lab notebooks

benchmarks: .venv/installed
	$(BIN)/python -m benchmarks

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) ".[dev]"
	touch $@
