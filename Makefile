PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses auto --dist worksteal

.PHONY: demo test test-stack test-postgresql test-services lint docs constraints bench accuracy

demo: $(VENV)/installed
	$(BIN)/northmark demo

test: $(VENV)/installed-dev
	$(PYTEST)

# Needs PostgreSQL, Redis, nginx, openssl and systemd-analyze. It starts servers of its own on free loopback ports.
# Its two parts run side by side, since the tests of the services spend much of their time waiting.
test-stack: $(VENV)/installed-dev
	$(MAKE) --jobs 2 --output-sync=target test-postgresql test-services

# The tests that use Django's database run again, on PostgreSQL. The browser tests do not: tests/qc/pages makes the
# same queries. `nice` lets the tests of the services, some of which have time limits, go first.
test-postgresql: $(VENV)/installed-dev
	nice -n 5 $(BIN)/python -m tests.services $(PYTEST) --database-only --ignore tests/qc/browser

test-services: $(VENV)/installed-dev
	$(PYTEST) -m stack tests/stack

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	NORTHMARK_SETTINGS=tests.settings $(BIN)/northmark makemigrations --check --dry-run

docs: $(VENV)/installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# Pins the newest versions that pyproject.toml allows. Run the tests before committing the result.
constraints:
	$(PYTHON) -m venv --clear build/pinning
	build/pinning/bin/python -m pip install --quiet .
	{ echo '# The versions that a deployment installs, and that the tests run with. Renew them with `make constraints`.'; \
	  build/pinning/bin/python -m pip list --format freeze --exclude northmark --exclude pip | tr 'A-Z_' 'a-z-'; } > deploy/constraints.txt

bench: BENCHMARKS = scale growth inputs stationxml pages fdsnws pair_speed north_speed waves demo disk
accuracy: BENCHMARKS = accuracy north_accuracy detection
bench accuracy: $(VENV)/installed-dev
	@missed=; for name in $(BENCHMARKS); do \
		printf '\n== %s\n' $$name; OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.$$name || missed="$$missed $$name"; \
	done; [ -z "$$missed" ] || { echo "Missed:$$missed"; exit 1; }

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml deploy/constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint deploy/constraints.txt --editable '.[dev]'
	touch $@ $(VENV)/installed
