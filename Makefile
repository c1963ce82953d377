PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: study test lint derived lab benchmarks

study: .venv/installed
	$(BIN)/mortlib run params/demo.yml

# As in a study's kernels, freed memory is kept for the next array: asking Linux for it again takes a tenth of the time.
test: export MALLOC_MMAP_THRESHOLD_ = 33000000
test: export MALLOC_TRIM_THRESHOLD_ = 130000000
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
