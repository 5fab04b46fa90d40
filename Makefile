PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: run setup kernels test lint benchmark openapi

run: .venv/.installed
	$(BIN)/ictree serve

setup: .venv/.installed-test

kernels: setup
	$(BIN)/python -c "from ictree_core.warmup import compile_kernels; compile_kernels(print)"

test: kernels
	$(BIN)/python -m pytest -n 2

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.installed-benchmark
	$(BIN)/python -m benchmarks

openapi: .venv/.installed
	$(BIN)/python -m service.spec > openapi/openapi.json

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing ictree in .venv. This happens once, and can take a few minutes."
	$(INSTALL) --editable .
	touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	touch $@ .venv/.installed
