PYTHON ?= python3
BIN := .venv/bin
VENV := .venv/pyvenv.cfg
SOLVER := .venv/.solver
READY := .venv/.installed
LOWEST := .venv-lowest

.PHONY: install demo dataset paper experiments docs test test-slow test-install test-lowest lint benchmark

install: $(READY)

$(VENV):
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('mfisnet needs Python 3.11 or later: make PYTHON=python3.12')"
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

$(SOLVER): $(VENV) pyproject.toml constraints.txt
	$(BIN)/python tools/install.py solver
	touch $@

$(READY): $(VENV) pyproject.toml constraints.txt
	$(BIN)/python tools/install.py all
	touch $(SOLVER) $@

demo: $(READY)
	$(BIN)/python -m mfisnet.train size=demo freqs=4 $(ARGS)

# The data needs no torch, so it comes first. The rest of the installation follows, so that
# training can come next, unless TORCH=none.
dataset: $(SOLVER)
	$(BIN)/python -m data_gen $(ARGS)
ifneq ($(TORCH),none)
	@test -f $(READY) || echo "The dataset is ready. Training also needs torch (TORCH=none declines)."
	@$(MAKE) --no-print-directory --silent install
endif

paper: $(READY)
	$(BIN)/python -m tools.paper $(ARGS)

experiments: $(READY)
	$(BIN)/python -m tools.experiments $(ARGS)

docs: $(READY)
	$(BIN)/python -m sphinx --fail-on-warning --keep-going --quiet docs build/docs
	@echo "The manual is in build/docs/index.html"

test: $(READY)
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(ARGS)

test-slow: $(READY)
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m slow $(ARGS)

test-install: $(READY)
	$(BIN)/python -m pytest -q -m install $(ARGS)

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python tools/install.py lowest
	touch $@

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)
