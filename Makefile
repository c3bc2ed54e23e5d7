PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint equivalence bench reproduce docs

demo: $(VENV)/.runtime ## export a golden set and write a report, under out/
	$(BIN)/bittrue export nlms -o out/set
	$(BIN)/bittrue sweep nlms -w 6:16 --ebn0 0:12:2 -o out/sweep

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

equivalence: $(VENV)/.dev ## the property tests, far deeper
	$(BIN)/pytest -n auto --dist worksteal -m hypothesis --hypothesis-profile deep

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks

reproduce: $(VENV)/.dev ## the long runs behind the docs' figures; ONLY="lms_gal siso" picks some
	$(BIN)/python -m reproduce $(ONLY)

docs: $(VENV)/.dev ## rewrite the generated tables in docs/
	$(BIN)/python -m doctables

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.runtime
