PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
LOWEST := .venv-lowest/bin/python
COMPILE := "from ictree_core.warmup import compile_kernels; compile_kernels(print)"

.PHONY: run setup kernels test test-lowest lint benchmark openapi

run: .venv/.installed
	$(BIN)/ictree serve

setup: .venv/.installed-test

kernels: setup
	$(BIN)/python -c $(COMPILE)

test: kernels
	$(BIN)/python -m pytest -n 2

# Every dependency at its lower bound in pyproject.toml, in an environment of its own.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	$(LOWEST) -m tests.support.bounds > .venv-lowest/bounds.txt
	$(LOWEST) -m pip install --quiet --constraint .venv-lowest/bounds.txt --editable '.[test]'
	$(LOWEST) -c $(COMPILE)
	$(LOWEST) -m pytest -n 2 $(TESTS)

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
