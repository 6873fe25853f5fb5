PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PANGO := libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0

# The tests run in parallel, so each keeps to one thread.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup
# Those that close months on a database, lay out documents, serve pages, kill processes or replay a release.
SYSTEM_TESTS := $(addprefix tests/,docs faults released reports synthetic web workflows)

# Modules are compiled when first used, and tests start many processes that should not do it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-system lint bench pango

demo: $(VENV)/.runtime pango
	$(BIN)/valuation demo demo

test: $(VENV)/.dev pango
	$(PYTEST) $(addprefix --ignore=,$(SYSTEM_TESTS))

test-system: $(VENV)/.dev pango
	$(PYTEST) $(SYSTEM_TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# ROWS names some groups of rows, and RELEASE a checkout of the first release; see docs/performance.md.
bench: $(VENV)/.dev $(VENV)/.bench pango
	$(BIN)/python -m benchmarks $(ROWS) $(if $(RELEASE),--release $(RELEASE))

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one with make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -e .
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -e '.[$*]'
	@touch $@ $(VENV)/.runtime

# PDFs need Pango. Install it where no password is needed; otherwise say how.
pango: | $(BIN)/python
	@$(BIN)/python -c 'import weasyprint' >/dev/null 2>&1 && exit 0; \
	if [ "$$(id -u)" != 0 ]; then as_root="sudo -n"; fi; \
	if command -v apt-get >/dev/null; then $$as_root apt-get update -qq && $$as_root apt-get install -y -qq $(PANGO); \
	elif command -v dnf >/dev/null; then $$as_root dnf install -y pango; \
	elif command -v brew >/dev/null; then brew install pango; fi; \
	$(BIN)/python -c 'import sys; sys.tracebacklimit = 0; from valuation.reports.pdf import load_weasyprint; load_weasyprint()'
