# `make demo` and `make test` set up .venv themselves. PYTHON picks the interpreter: 3.11 or 3.12.
SUPPORTED := import sys; sys.exit(sys.version_info[:2] not in ((3, 11), (3, 12)))
PYTHON ?= $(shell for p in python3 python3.12 python3.11; do $$p -c '$(SUPPORTED)' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint docs install install-dev schema

demo: install
	$(BIN)/prebim demo demo

test: install-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 8 --dist loadgroup $(PYTEST_ARGS)

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakemake --lint

schema: install
	$(BIN)/python -m prebim_core.pipeline.config.model > config/config.schema.json
	$(BIN)/python docs/generate.py

docs: install-dev
	$(BIN)/mkdocs build --strict

install: .venv/installed
install-dev: .venv/installed-dev

.venv/installed: pyproject.toml envs/requirements.txt
	@test -n "$(PYTHON)" || { echo "PReBiM needs Python 3.11 or 3.12. Name one: make PYTHON=/path/to/python3.12"; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Installing PReBiM and its libraries into .venv. This takes a few minutes, once."
	$(PIP) -r envs/requirements.txt -e .
	@touch $@

.venv/installed-dev: .venv/installed envs/requirements-dev.txt
	$(PIP) -r envs/requirements-dev.txt
	@touch $@
