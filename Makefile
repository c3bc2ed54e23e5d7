PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# An editable install leaves this out, and a Python that may not write it compiles at every start.
BYTECODE := $(BIN)/python -m compileall -q fixedpoint floatref tools

.PHONY: demo test conformance windows lint equivalence bench reproduce figures docs

demo: $(VENV)/.runtime ## export a golden set and write a report, under out/
	$(BIN)/bittrue export nlms -o out/set
	$(BIN)/bittrue sweep nlms -w 8:16 -o out/sweep

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --dist worksteal

conformance: $(VENV)/.dev build/arm64/ready build/kissfft/libkissfft-int16.so ## outside tools, and the slow tests
	$(BIN)/pytest -n auto --dist worksteal -m 'conformance or slow'

windows: $(VENV)/.runtime ## Windows Python under Wine against Linux; needs wine and micromamba
	tests/conformance/windows.sh build/windows $(BIN)/python

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

equivalence: $(VENV)/.dev build/kissfft/libkissfft-int16.so ## the random and property tests, far deeper
	DEPTH=deep $(BIN)/pytest -n auto --dist worksteal -m 'deepens or hypothesis'

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks

reproduce: $(VENV)/.dev ## the long runs behind the docs' figures; ONLY="lms_gal siso" picks some
	$(BIN)/python -m reproduce $(ONLY)

figures: $(VENV)/.runtime ## the papers' figures, into docs/papers; ONLY="zhang silva-4" picks some
	$(BIN)/python -m figures $(ONLY)

docs: $(VENV)/.dev ## rewrite the generated tables in docs/
	$(BIN)/python -m doctables

build/arm64/ready: pyproject.toml tests/conformance/arm64.sh | $(BIN)/python
	tests/conformance/arm64.sh build/arm64 $(BIN)/python
	touch $@

build/kissfft/libkissfft-int16.so: tests/conformance/kissfft.sh
	tests/conformance/kissfft.sh build/kissfft

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BYTECODE)
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BYTECODE)
	touch $@ $(VENV)/.runtime
