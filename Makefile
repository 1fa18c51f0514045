# Every target sets up .venv first, so Python 3.11 or later and make are all that is needed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
LOWEST := $(VENV)-lowest
# The GNU C library keeps freed memory, which spares the tests many page faults.
QUICK_MEMORY := MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=268435456
EXAMPLE := tests/commands/test_commands.py::test_the_example_configs_run
QUICK_TESTS ?= tests/tables/test_readers.py tests/inputs/test_calendar.py tests/inputs/test_manual.py \
	tests/methods/test_kriging.py $(foreach name,city weather flows patterns,"$(EXAMPLE)[$(name)]")

.PHONY: help demo docs test test-lowest test-lowest-all lint bench samples clean

help:  ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile

demo: $(READY)  ## run the two sample analyses into out/
	$(BIN)/fkrig run configs/city.yaml
	$(BIN)/fkrig run configs/weather.yaml

docs: $(READY)  ## build the manual into site/; a broken link is an error
	$(BIN)/python docs/keys.py
	$(BIN)/mkdocs build --strict

test: $(READY)  ## run the tests
	$(QUICK_MEMORY) $(BIN)/pytest -n auto

test-lowest: $(LOWEST)/.installed  ## run the quick tests on the lowest versions of the dependencies
	$(LOWEST)/bin/pytest -n auto $(QUICK_TESTS)

test-lowest-all: $(LOWEST)/.installed  ## the same for all tests, with the extras too
	$(LOWEST)/bin/python -m pip install --quiet --only-binary :all: \
		$$($(PYTHON) .ci/lowest.py dask geo) jsonschema
	$(LOWEST)/bin/python -m pip install --quiet --no-deps --editable .
	$(QUICK_MEMORY) $(LOWEST)/bin/pytest -n auto

lint: $(READY)  ## check style, types and layers
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)  ## time and memory beside the peers; some only with CASES="csv krige"
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks.bench $(CASES)

samples: $(READY)  ## simulate sample_data/ again
	for scenario in $(notdir $(wildcard sample_data/*)); do \
		$(BIN)/fkrig simulate $$scenario --out sample_data/$$scenario --force || exit; \
	done

clean:  ## remove the environment, the demo's results and its store
	rm -rf $(VENV) $(LOWEST) out site .fkrig

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[test,lint,docs]"
	touch $@

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --only-binary :all: \
		$$($(PYTHON) .ci/lowest.py) hypothesis pytest pytest-xdist
	touch $@
