# Each target makes the environment that it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The ROS wheels set this in a Python that has loaded them, and another Python would then skip loading them.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# A sourced ROS installation would be mixed with the wheels.
unexport PYTHONPATH AMENT_PREFIX_PATH ROS_DISTRO

.PHONY: demo test lint benchmark

demo: $(VENV)/.ready
	$(BIN)/se2_cbf_filter demo --laser $(ARGS)

test: $(VENV)/.ready
	$(BIN)/python -m pytest $(ARGS)

lint: $(VENV)/.ready-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.ready-benchmark
	$(BIN)/python benchmarks/safety.py
	$(BIN)/python benchmarks/speed.py

$(VENV)/.ready: setup.py pyproject.toml
	$(PYTHON) -m venv $(VENV)
	@echo "Installing into $(VENV); this takes a minute or two, once."
	$(BIN)/python -m pip install --quiet --editable ".[ros,test]"
	touch $@

$(VENV)/.ready-%: $(VENV)/.ready
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
