PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
PYTEST := $(BIN)/python -m pytest -q -n 2 --dist worksteal

.PHONY: demo test test-slow lint test-pymc validate calibrate bench notebooks docs wheel

demo: $(INSTALLED)
	$(BIN)/bayes-hazard demo

test: lint
	$(PYTEST) -m "not slow"

# The scripts in models/, and the tests that compile the largest models.
test-slow: $(INSTALLED)
	$(PYTEST) -m slow

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy -p validation

# Recomputes the published figures. ARGS passes options, such as ARGS='--data FOLDER --all'.
validate: $(INSTALLED)
	$(BIN)/python -m validation $(ARGS)

# Coverage of the bands, and calibration of NUTS. ARGS=--quick is the version that CI runs.
calibrate: $(INSTALLED)
	$(BIN)/python -m validation.calibration $(ARGS)

# Speed against the peers. ARGS names some of the jobs, such as ARGS='exact refit'.
bench: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[bench]'
	$(BIN)/python -m validation.speed $(ARGS)

# Executes the notebooks. ARGS=--update stores their outputs.
notebooks: $(INSTALLED)
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python notebooks/run.py $(ARGS)

# Builds the manual as a site, in docs/_build/html. A warning is an error.
docs: $(INSTALLED)
	$(BIN)/python docs/build.py

# Installs the last commit as a user would, outside the checkout, and runs the demo there.
wheel:
	.ci/wheel $(PYTHON)

# The tests that depend on the PyMC generation; choose it with PYTHON and VENV.
test-pymc: $(INSTALLED)
	$(PYTEST) -m pymc

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: set PYTHON=")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@
