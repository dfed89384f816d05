# SCENE and SCENES are folders in the Middlebury layout, or the names of simulated scenes.
SCENE ?= room
SCENES ?=
BIN := .venv/bin
export PYTHONWARNINGS ?= ignore:Editable installation

.PHONY: venv demo lint test test-quick test-ends test-libraries test-nodes test-colcon bench

venv: .venv/ready

.venv/ready: setup.py package.xml tools/venv.sh
	bash tools/venv.sh .venv default
	@touch $@

.venv-%/ready: setup.py package.xml tools/venv.sh
	env -u PYTHONPATH bash tools/venv.sh .venv-$* $*
	@touch $@

.venv/rivals: .venv/ready
	$(BIN)/python -m pip install --quiet -e '.[rivals]'
	@touch $@

demo: venv
	$(BIN)/python -m tools.demo "$(SCENE)"

# As modules, since a tool that a sourced ROS already has gets no script in .venv.
test: venv
	$(BIN)/python -m pytest

# Apart from the tests, as each release of NumPy types its functions differently.
lint: venv
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

# For everyday use: the tests that start no process, the last failures first.
test-quick: venv
	$(BIN)/python -m ruff check .
	$(BIN)/python -m pytest -q -m "not slow" --failed-first

# Run these without a sourced ROS.
test-ends: test-libraries test-nodes

# Another Python, NumPy or numba can change any array, but not how processes and messages are handled.
LIBRARY_ONLY := $(addprefix --ignore=test/,ros cli/test_batch.py formats/test_realsense.py stream/test_matching.py \
	stream/test_parameter_file.py test_executables.py)
test-libraries: .venv-oldest/ready .venv-newest/ready
	.venv-oldest/bin/python -m pytest $(LIBRARY_ONLY)
	.venv-newest/bin/python -m pytest $(LIBRARY_ONLY)

# The oldest numba can leak in the node. Another ROS can change the wire, QoS, parameters, TF and how a process ends.
test-nodes: .venv-oldest/ready .venv-kilted/ready
	.venv-oldest/bin/python -m pytest test/ros --ignore=test/ros/test_tf_namespace.py -k 'wire or main_job or memory'
	.venv-kilted/bin/python -m pytest test/ros -k 'wire or main_job or qos or profile or parameters or own_tf'
	.venv-kilted/bin/python -m pytest test/stream/test_parameter_file.py test/test_executables.py test/formats/test_realsense.py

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
