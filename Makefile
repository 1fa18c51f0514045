# Every target sets up .venv first, so Python 3.11 or later and make are all that is needed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: help demo test lint bench samples clean

help:  ## list these targets
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile

demo: $(READY)  ## run the two sample analyses into out/
	$(BIN)/fkrig run configs/city.yaml
	$(BIN)/fkrig run configs/weather.yaml

test: $(READY)  ## run the tests
	$(BIN)/pytest -n auto

lint: $(READY)  ## check style, types and layers
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)  ## time and memory beside the peers; some only with CASES="csv krige"
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks.bench $(CASES)

samples: $(READY)  ## simulate sample_data/ again
	for scenario in city weather pair soil wind patterns flows paper; do \
		$(BIN)/fkrig simulate $$scenario --out sample_data/$$scenario --force || exit; \
	done

clean:  ## remove the environment, the demo's results and its store
	rm -rf $(VENV) out .fkrig

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[test,lint]"
	touch $@
