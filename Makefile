PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
BOOK := $(BIN)/python -m tools.notebooks
export PYTHONPATH := $(CURDIR)

.PHONY: test test-slow lint export run bench tables demo lock

$(READY): requirements-dev.txt pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -r requirements-dev.txt
	$(BIN)/python -m pip install --quiet --no-deps -e .
	touch $@

demo: $(READY)
	$(BIN)/optstop price

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BOOK) check

# numba does not notice when a kernel's callee changes in another file, so tests start from an empty cache.
test: lint
	cache=$$(mktemp -d) && trap 'rm -rf "$$cache"' EXIT && \
	export XDG_CACHE_HOME=$$cache NUMBA_CACHE_DIR=$$cache/numba MPLBACKEND=agg && \
	$(BIN)/nbdev_test --n_workers 2 && \
	$(BIN)/pytest -q -n 2 --dist worksteal

test-slow: $(READY)
	$(BIN)/pytest -q -m slow

export: $(READY)
	$(BOOK) export

# make run NB=nbs/01_core/00_checks.ipynb
run: export
	$(BOOK) run $(NB)

bench: $(READY)
	$(BOOK) run --slow $(or $(NB),nbs/benchmarks)

tables: $(READY)
	$(BOOK) run --slow $(or $(NB),nbs/tables)

lock:
	rm -rf build/lock && $(PYTHON) -m venv build/lock
	build/lock/bin/python -m pip install --quiet -e '.[dev]'
	build/lock/bin/python -m pip freeze --exclude-editable > requirements-dev.txt
