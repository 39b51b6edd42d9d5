# Every target sets up what it needs in a virtual environment.
# For another interpreter: make test PYTHON=python3.12 VENV=.venv312
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/python -m pip install

.PHONY: run test check lint docs pictures benchmark

run: $(VENV)/.run
	$(BIN)/panel serve explorer/app.py --show $(ARGS)

test: $(VENV)/.develop
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

check: lint
	$(MAKE) test ARGS='-q -m "not browser and not slow" $(ARGS)'

lint: $(VENV)/.develop
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.develop
	$(BIN)/mkdocs build --strict $(ARGS)

pictures: $(VENV)/.develop
	$(BIN)/python -m docs._site.pictures

benchmark: $(VENV)/.benchmark
	$(BIN)/python -m benchmarks.speed $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.develop: pyproject.toml | $(BIN)/python
	$(INSTALL) -e ".[test,lint,docs]"
	touch $@ $(VENV)/.run

$(VENV)/.benchmark: $(VENV)/.develop
	$(BIN)/python -m pip install -e ".[benchmark]"
	touch $@
