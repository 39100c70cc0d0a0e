# Every target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DRIVING := sample_data/driving.csv --unit state --time year -y totfatrte -x unem --time-effects \
	--label unem=unemployment --label 'totfatrte=the death rate'

.PHONY: demo test test-slow lint format docs bench reproduce smoothing-study common-study real-study joint-study checks-study \
	warnings-study quantities-study rivals-study jackknife-study traits-study events-study answers-study \
	thin-study clean

demo: $(VENV)/.all
	@echo "Do recessions save more lives on the road where deaths are highest?"
	$(BIN)/nafe report $(DRIVING) -o build/study/
	@echo
	@echo "Open build/study/study.html. docs/example.md takes another study step by step."
	@echo "To run nafe yourself: . $(BIN)/activate"

# Many tests start nafe anew. Compiling it first spares each of them that, and BLAS threads
# would only fight the other workers.
PYTEST = $(BIN)/python -m compileall -q nafe_cli && \
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

test: $(VENV)/.dev
	$(PYTEST) -m 'not slow'

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

docs: $(VENV)/.dev
	$(BIN)/python -m tests.manual

bench: $(VENV)/.dev
	$(BIN)/python -m tests.benchmarks.run $(ONLY)

reproduce: $(VENV)/.dev
	$(BIN)/python -m tests.studies.reproduce

smoothing-study: $(VENV)/.dev
	$(BIN)/python -m tests.studies.smoothing

common-study: $(VENV)/.dev
	$(BIN)/python -m tests.studies.common_part

real-study: $(VENV)/.dev
	$(BIN)/python -m tests.studies.real_panels

joint-study: $(VENV)/.dev
	$(BIN)/python -m tests.studies.joint_on_smoothing

checks-study: $(VENV)/.dev
	$(BIN)/python -m tests.studies.checks
	$(BIN)/python -m tests.studies.absorbed_checks

warnings-study: $(VENV)/.dev
	$(BIN)/python -m tests.studies.false_alarms
	$(BIN)/python -m tests.studies.period_columns
	$(BIN)/python -m tests.studies.totals

quantities-study: $(VENV)/.dev
	$(BIN)/python -m tests.studies.quantities

rivals-study: $(VENV)/.dev
	$(BIN)/python -m tests.studies.rivals
	$(BIN)/python -m tests.studies.interacted
	$(BIN)/python -m tests.studies.two_way

jackknife-study: $(VENV)/.dev
	$(BIN)/python -m tests.studies.jackknife

traits-study: $(VENV)/.dev
	$(BIN)/python -m tests.studies.traits

events-study: $(VENV)/.dev
	$(BIN)/python -m tests.studies.events

answers-study: $(VENV)/.dev
	$(BIN)/python -m tests.studies.answers

thin-study: $(VENV)/.dev
	$(BIN)/python -m tests.studies.thin

clean:
	rm -rf $(VENV) build dist .mypy_cache .pytest_cache .import_linter_cache .ruff_cache .hypothesis

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"nafe needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.all $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install $(PIP_FLAGS) --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
