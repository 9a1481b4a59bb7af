PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test

demo: .venv/with-mosek
	$(BIN)/python examples/demo.py

test: .venv/with-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/with-%: setup.cfg
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
