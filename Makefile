PYTHON ?= python3
BIN := .venv/bin
RUNNABLE := .venv/.runnable
INSTALLED := .venv/.installed
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e
# The tests of one file share its servers, so they stay in one process.
PYTEST := $(BIN)/pytest -n 2 --dist loadfile

.PHONY: demo test test-long soak lint bench install

demo: $(RUNNABLE)
	@$(BIN)/targetrange demo

test: $(INSTALLED)
	$(PYTEST) -m "not long"

test-long: $(INSTALLED)
	$(PYTEST) -m long

soak: $(INSTALLED)
	SOAK_JOBS=5000 $(BIN)/pytest -s tests/faults/test_soak.py

bench: $(INSTALLED)
	$(INSTALL) '.[bench]'
	$(BIN)/python -m benchmarks $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED)

$(RUNNABLE): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed. Name one: make PYTHON=python3.12"; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) .
	@touch $@

$(INSTALLED): $(RUNNABLE)
	$(INSTALL) '.[dev]'
	@touch $@
