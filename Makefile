PYTHON ?= python3
BIN = .venv/bin
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist worksteal
# Modules are compiled as they are first imported, which is a small share of those installed.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test slow-tests lint

demo: .venv/with-mosek
	$(BIN)/python examples/demo.py

test: .venv/with-dev
	$(PYTEST) -m 'not slow'

slow-tests: .venv/with-dev
	$(PYTEST) -m slow

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/with-%: setup.cfg
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	touch $@
