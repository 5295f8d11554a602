PYTHON ?= python3
BIN := .venv/bin
JAZZY := .venv/jazzy
PIP := -m pip --quiet --disable-pip-version-check install
PYTEST := -m pytest -p no:cacheprovider --durations=12
IN_TURN := flock --close .venv/.flying  # Kilted's and Jazzy's tests of direct mocap share a port

# A flight, which calls start_trajectory, and a direct mocap source: each has killed a node on Jazzy.
ON_JAZZY := \
	test/launching/test_fly.py::test_a_short_loaded_flight_tracks_and_replays \
	test/flight/mocap/test_mocap_process.py::test_the_node_runs_with_a_direct_source_and_asks_a_silent_server_again

# The test tools are installed uncompiled, and every node is a new process: both rely on cached bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo setup test check test-logic test-flight test-scenarios test-graph test-nodes setup-jazzy test-jazzy test-aarch64

demo: .venv/.standalone
	@$(BIN)/dekc fly --trajectory lemniscate --payload 0.26 --follow load

setup: .venv/.standalone
	@$(BIN)/dekc build

# The graph's tests mostly wait, so two fly at a time. The rest runs beside them, at a priority that holds up neither.
test:
	@OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(MAKE) --no-print-directory --keep-going --jobs --output-sync=target \
		check test-logic test-flight test-scenarios test-graph test-nodes test-jazzy

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	nice -n 19 $(BIN)/mypy
	$(BIN)/lint-imports

test-logic: .venv/.dev
	nice -n 19 $(BIN)/python $(PYTEST) -m "not graph" --ignore test/flight --ignore test/scenarios

test-flight: .venv/.dev
	nice -n 19 $(BIN)/python $(PYTEST) -m "not graph" test/flight

test-scenarios: .venv/.dev
	nice -n 19 $(BIN)/python $(PYTEST) -m "not graph" test/scenarios

test-nodes: .venv/.dev
	@$(BIN)/dekc build
	$(BIN)/python $(PYTEST) test/nodes

test-graph: .venv/.dev
	@$(BIN)/dekc build
	$(IN_TURN) $(BIN)/python $(PYTEST) -m graph --ignore test/nodes

setup-jazzy: $(JAZZY)/.installed
	@nice -n 19 $(JAZZY)/bin/dekc build

test-jazzy: setup-jazzy
	$(IN_TURN) $(JAZZY)/bin/python $(PYTEST) $(ON_JAZZY)

# Not part of `make test`: it needs Debian's cross compiler and qemu-user, and takes several minutes.
test-aarch64: .venv/.standalone
	$(BIN)/python .ci/aarch64.py .venv/aarch64

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 10) <= sys.version_info < (3, 13))' || \
		{ echo "The ROS 2 wheels need Python 3.10 to 3.12. Name one: make PYTHON=python3.12"; exit 2; }
	@$(PYTHON) -m venv .venv || { rm -r .venv; echo "Install venv first: sudo apt install python3-venv"; exit 2; }

.venv/.standalone: setup.py | $(BIN)/python
	@echo "Installing into .venv. This is done once, and takes a few minutes."
	@$(BIN)/python $(PIP) --editable '.[standalone]'
	@touch $@

.venv/.dev: .venv/.standalone
	@echo "Installing the test tools and PyTorch."
	@$(BIN)/python $(PIP) --no-compile --editable '.[standalone,dev]'
	@touch $@

# After the other installs, since each writes dekc_ros.egg-info.
$(JAZZY)/.installed: setup.py | .venv/.dev
	@echo "Installing Jazzy's rclpy into $(JAZZY)."
	@$(BIN)/python -m venv $(JAZZY)
	@$(JAZZY)/bin/python $(PIP) --no-compile --editable '.[jazzy-tests]'
	@touch $@
