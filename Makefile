# Each target makes the environment that it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
# The extra that brings ROS's wheels: ros for Jazzy's, or ros-kilted.
ROS ?= ros
BIN := $(VENV)/bin

# The ROS wheels set this in a Python that has loaded them, and another Python would then skip loading them.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# A sourced ROS installation would be mixed with the wheels.
unexport PYTHONPATH AMENT_PREFIX_PATH ROS_DISTRO

.PHONY: demo compile test test-oldest lint benchmark gazebo

demo: $(VENV)/.ready
	$(BIN)/se2_cbf_filter demo --laser $(ARGS)

compile: $(VENV)/.ready
	$(BIN)/se2_cbf_filter compile

test: $(VENV)/.ready
	$(BIN)/python -m pytest $(ARGS)

# With each dependency pinned to its lower bound in setup.py.
test-oldest:
	mkdir -p .venv-oldest
	sed -nE 's/^ +"([a-z0-9_-]+)>=([0-9.]+).*/\1==\2/p' setup.py > .venv-oldest/constraints.txt
	PIP_CONSTRAINT=.venv-oldest/constraints.txt $(MAKE) compile test VENV=.venv-oldest PYTHON=python3.10

lint: $(VENV)/.ready-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.ready-benchmark
	$(BIN)/python benchmarks/safety.py
	$(BIN)/python benchmarks/speed.py

# PYTHON must have Gazebo's bindings: see docs/benchmarks.md.
gazebo: .venv-gazebo/.ready
	.venv-gazebo/bin/python benchmarks/in_gazebo.py $(ARGS)

.venv-gazebo/.ready: setup.py pyproject.toml
	@$(PYTHON) -c "import gz.sim" 2>/dev/null || { echo "$(PYTHON) cannot import gz.sim; see docs/benchmarks.md"; exit 2; }
	$(PYTHON) -m venv --clear --system-site-packages .venv-gazebo
	.venv-gazebo/bin/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.ready: setup.py pyproject.toml
	$(PYTHON) -m venv $(VENV)
	@echo "Installing into $(VENV); this takes a minute or two, once."
	$(BIN)/python -m pip install --quiet --editable ".[$(ROS),test]"
	touch $@

$(VENV)/.ready-%: $(VENV)/.ready
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
