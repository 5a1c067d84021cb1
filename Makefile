PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses auto --dist worksteal

.PHONY: demo test test-stack lint bench accuracy

demo: $(VENV)/installed
	$(BIN)/northmark demo

test: $(VENV)/installed-dev
	$(PYTEST)

# Needs PostgreSQL's and Redis's server programs, and starts its own of each on free loopback ports.
# The tests that are left out of the first run use no database of Django's, and gain nothing from a second one.
test-stack: $(VENV)/installed-dev
	$(BIN)/python -m tests.services $(PYTEST) --ignore tests/stack --ignore tests/processing/methods
	$(PYTEST) -m stack tests/stack

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	NORTHMARK_SETTINGS=tests.settings $(BIN)/northmark makemigrations --check --dry-run

bench: BENCHMARKS = scale pages fdsnws pair_speed north_speed waves demo
accuracy: BENCHMARKS = accuracy north_accuracy detection
bench accuracy: $(VENV)/installed-dev
	@missed=; for name in $(BENCHMARKS); do \
		printf '\n== %s\n' $$name; OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.$$name || missed="$$missed $$name"; \
	done; [ -z "$$missed" ] || { echo "Missed:$$missed"; exit 1; }

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed
