PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check

.PHONY: demo test setup check

demo: .venv/.standalone
	@$(BIN)/dekc fly --trajectory lemniscate --payload 0.26

test: check setup
	$(BIN)/python -m pytest

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: .venv/.standalone
	@$(BIN)/dekc build

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 10) <= sys.version_info < (3, 13))' || \
		{ echo "The ROS 2 wheels need Python 3.10 to 3.12. Name one: make PYTHON=python3.12"; exit 2; }
	@$(PYTHON) -m venv .venv || { rm -r .venv; echo "Install venv first: sudo apt install python3-venv"; exit 2; }

.venv/.standalone: setup.py | $(BIN)/python
	@echo "Installing into .venv. This is done once, and takes a few minutes."
	@$(PIP) install --editable '.[standalone]'
	@touch $@

.venv/.dev: .venv/.standalone
	@echo "Installing the test tools and PyTorch."
	@$(PIP) install --editable '.[standalone,dev]'
	@touch $@
