# Each target sets up what it needs in .venv. The README gives the same commands for Windows.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint layers

demo: $(VENV)/.core
	$(BIN)/hil run sparse-scene --speed 15

# The tests start many processes, and without byte code each would compile hil anew.
test: $(VENV)/.test
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -n auto --dist worksteal

lint: $(VENV)/.lint layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy hil drivers simulators
	$(BIN)/python -m pytest -q -m typing tests/test_typing.py

# The layers are checked as they are installed, with drivers and simulators inside the package.
layers: $(VENV)/.lint
	rm -rf build/layers && mkdir -p build/layers
	cp -R hil pyproject.toml build/layers/ && cp -R drivers simulators build/layers/hil/
	cd build/layers && $(abspath $(BIN))/lint-imports --no-cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	@echo "Installing hil in $(VENV) ..."
	$(INSTALL) -e .
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -c constraints.txt -e ".[test,$*]"
	@touch $@ $(VENV)/.core
