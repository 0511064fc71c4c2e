PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: install demo dataset test test-install lint benchmark

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt torch
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[dev]"
	touch $@

demo: $(READY)
	$(BIN)/python -m mfisnet.train size=demo freqs=4 $(ARGS)

dataset: $(READY)
	$(BIN)/python -m data_gen $(ARGS)

test: $(READY)
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 $(ARGS)

test-install: $(READY)
	$(BIN)/python -m pytest -q -m install $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)
