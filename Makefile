# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test long lint site examples wheel oldest

demo: $(VENV)/.run
	$(BIN)/fequasi gaps fibonacci --plot gaps.png

test: $(VENV)/.test
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not long"

long: $(VENV)/.test
	$(BIN)/python -m pytest -n 2 --dist worksteal -m long

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Any warning, such as a broken link, is an error.
site: $(VENV)/.test
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/site

# Run the code in the manual, and rewrite its output and its pictures.
examples: $(VENV)/.test
	$(BIN)/python docs/run_examples.py

# Install the built wheel outside the checkout, and run the main job there.
wheel:
	PYTHON=$(PYTHON) .ci/wheel

# Run the tests on the lower bound of every dependency in pyproject.toml.
oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet --editable ".[test]" \
		$$(grep -oE '[a-z0-9-]+>=[0-9.]+' pyproject.toml | grep -v setuptools | sed 's/>=/==/')
	.venv-oldest/bin/python -m pytest -n 2 --dist worksteal

$(VENV)/.run: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	@$(BIN)/python -m fequasi.mesh.engine
	touch $@

$(VENV)/.test: $(VENV)/.run
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@
