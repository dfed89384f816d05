# SCENE and SCENES are folders in the Middlebury layout, or the names of simulated scenes.
SCENE ?= room
SCENES ?=
BIN := .venv/bin
export PYTHONWARNINGS ?= ignore:Editable installation

.PHONY: venv demo test test-quick test-ends test-colcon bench

venv: .venv/ready

.venv/ready: setup.py tools/venv.sh
	bash tools/venv.sh .venv default
	@touch $@

.venv-%/ready: setup.py tools/venv.sh
	env -u PYTHONPATH bash tools/venv.sh .venv-$* $*
	@touch $@

.venv/rivals: .venv/ready
	$(BIN)/python -m pip install --quiet -e '.[rivals]'
	@touch $@

demo: venv
	$(BIN)/python -m tools.demo "$(SCENE)"

# As modules, since a tool that a sourced ROS already has gets no script in .venv.
test: venv
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/python -m pytest

# For everyday use: the tests that start no process, the last failures first.
test-quick: venv
	$(BIN)/python -m ruff check .
	$(BIN)/python -m pytest -q -m "not slow" --failed-first

# The oldest libraries with Jazzy, and the newest with Kilted. Run this without a sourced ROS.
test-ends: .venv-oldest/ready .venv-newest/ready
	.venv-oldest/bin/python -m pytest
	.venv-newest/bin/python -m pytest

# A colcon build with Humble's versions of only those libraries that rosdep installs.
test-colcon: .venv-colcon/ready
	.venv-colcon/bin/python -m pytest test/test_colcon.py

bench: .venv/rivals
	$(BIN)/depth-enhance evaluate $(SCENES) --size 320x240 --methods all --maps out/maps
	$(BIN)/depth-enhance evaluate --measure faint
	$(BIN)/python -m tools.benchmarks.ablation $(SCENES)
	$(BIN)/python -m tools.benchmarks.fusion
	$(BIN)/python -m tools.benchmarks.rig
	$(BIN)/python -m tools.benchmarks.holes
	$(BIN)/python -m tools.benchmarks.speed
	$(BIN)/python -m tools.benchmarks.node
	$(BIN)/python -m tools.benchmarks.bags
