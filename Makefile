# Each target sets up what it needs in .venv. ARGS is passed on: make test ARGS="-k radio".

VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check -c constraints.txt -e
IS_NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11; do \
	$$name $(IS_NEW_ENOUGH) 2>/dev/null && echo $$name && exit; done; echo python3)
TYPED := swarmrt agents broker $(wildcard benchmarks examples)

# pip compiles nothing here, so without bytecode each of the tests' processes would parse numba anew.
unexport PYTHONDONTWRITEBYTECODE

JOBS ?= 2
QUICK := --ignore=tests/hosts --ignore=tests/model --ignore=tests/heavy \
	--ignore=tests/long --ignore=tests/outside --ignore=tests/docker
# Absolute, since micromamba writes this prefix into Gazebo.
OUTSIDE := $(abspath $(VENV))/outside
ROS := $(abspath $(VENV))/ros
ROS_WHEELS := ros-jazzy-rclpy ros-jazzy-rmw-fastrtps-cpp \
	$(foreach kind,std nav sensor geometry trajectory rosgraph,ros-jazzy-$(kind)-msgs)
SITE_PACKAGES := -c 'import site; print(site.getsitepackages()[0])'
DOCKER := $(VENV)/docker
LOWEST := $(VENV)/lowest
EXTRAS_shipped := [view,maps,foxglove,pettingzoo,orca,dask]

.PHONY: demo test test-hosts test-model test-heavy test-experiments test-experiments-slice \
	test-docker test-docker-slice docker-inputs test-onboard test-onboard-slice \
	test-lowest check-pins lint bench install-all
.NOTPARALLEL:

demo: $(VENV)/has-core
	$(BIN)/python -m swarmrt run demo $(ARGS)

test: $(VENV)/has-test
	$(BIN)/python -m pytest $(QUICK) -n $(JOBS) --dist loadfile $(ARGS)

# Needs root, for network namespaces.
test-hosts: $(VENV)/has-test
	$(BIN)/python -m pytest tests/hosts $(ARGS)

# Needs root, a Docker engine with Compose, and the packages that docs/development.md lists.
test-docker: $(VENV)/has-test docker-inputs
	$(BIN)/python -m pytest tests/docker $(ARGS)

# The core of it.
test-docker-slice: $(VENV)/has-test docker-inputs
	$(BIN)/python -m pytest tests/docker -m slice $(ARGS)

# What the image is built from when nothing may be pulled. Needs root and debootstrap.
docker-inputs: $(DOCKER)/base.tar $(DOCKER)/has-wheels

$(DOCKER)/base.tar:
	rm -rf --one-file-system $(DOCKER)/root && mkdir -p $(DOCKER)
	debootstrap --variant=minbase --include=python3-venv bookworm $(DOCKER)/root > $(DOCKER)/base.log
	tar -C $(DOCKER)/root -cf $@.part --exclude ./var/cache/apt --exclude ./var/lib/apt/lists \
		--exclude ./usr/share/doc --exclude ./usr/share/locale .
	rm -r $(DOCKER)/root && mv $@.part $@

$(DOCKER)/has-wheels: $(VENV)/created pyproject.toml constraints.txt
	rm -rf $(DOCKER)/wheels
	$(BIN)/python -m pip download --quiet --disable-pip-version-check --dest $(DOCKER)/wheels \
		--python-version 3.11 --only-binary :all: -c constraints.txt ".[view,maps]" setuptools
	@touch $@

# Needs spin and a C compiler.
test-model: $(VENV)/has-test
	$(BIN)/python -m pytest tests/model $(ARGS)

# Crazyflow and RotorPy (1.2 GB), and hundreds of flights.
test-heavy: $(VENV)/has-heavy
	$(BIN)/python -m pytest tests/heavy -n $(JOBS) $(ARGS)

test-experiments: $(VENV)/has-test
	$(BIN)/python -m pytest tests/long $(ARGS)

# The quick part of it.
test-experiments-slice: $(VENV)/has-test
	$(BIN)/python -m pytest tests/long -m slice $(ARGS)

# Needs root, apt and micromamba. These builds of ROS 2 are a third party's, and only for tests.
test-onboard: $(OUTSIDE)/has-links
	tests/outside/isolated micromamba run -p $(OUTSIDE) python -m pytest tests/outside $(ARGS)

$(OUTSIDE)/has-links: pyproject.toml constraints.txt
	apt-get install -y -qq iproute2 libegl1 libegl-mesa0 libgl1-mesa-dri
	micromamba create -y -q -p $(OUTSIDE) -c conda-forge python=3.11 pip gz-sim gz-tools \
		gz-transport-python gz-msgs-python
	$(OUTSIDE)/bin/python -m pip install --quiet -c constraints.txt -e . hypothesis pytest \
		pytest-asyncio $(ROS_WHEELS)
	@touch $@

# The quick part of it, without Gazebo. Needs root.
test-onboard-slice: $(ROS)/has-ros
	tests/outside/isolated $(ROS)/bin/python -m pytest tests/outside -m slice $(ARGS)

# ROS 2 gets an environment of its own, which also sees .venv.
$(ROS)/has-ros: $(VENV)/has-test
	$(BIN)/python -m venv --without-pip $(ROS)
	echo "import site; site.addsitedir('$$($(BIN)/python $(SITE_PACKAGES))')" \
		> "$$($(ROS)/bin/python $(SITE_PACKAGES))/project.pth"
	$(ROS)/bin/python -m pip install --quiet --no-compile --disable-pip-version-check \
		-c constraints.txt $(ROS_WHEELS)
	@touch $@

# The oldest versions that pyproject.toml admits, in an environment of their own.
test-lowest: $(VENV)/has-lint
	$(BIN)/uv venv --quiet --seed --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct -e ".$(EXTRAS_shipped)"
	$(BIN)/uv pip freeze --python $(LOWEST) --exclude-editable > $(LOWEST)/versions.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) -c $(LOWEST)/versions.txt -e ".[test]"
	$(LOWEST)/bin/python -m pytest $(QUICK) -n $(JOBS) --dist loadfile $(ARGS)

check-pins: $(VENV)/has-lint
	for machine in x86_64-manylinux_2_36 aarch64-manylinux_2_36 aarch64-apple-darwin; do \
		$(BIN)/uv pip compile --quiet --python-platform $$machine \
		-c constraints.txt pyproject.toml > /dev/null || exit; done

lint: $(VENV)/has-lint
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m mypy $(TYPED)

install-all: $(VENV)/has-lint
	@touch $(VENV)/has-test $(VENV)/has-core

bench: $(VENV)/has-core
	$(BIN)/python -m benchmarks $(ARGS)

$(VENV)/created:
	@$(PYTHON) $(IS_NEW_ENOUGH) 2>/dev/null || { \
		echo "swarmrt needs Python 3.11 or later, but $(PYTHON) is: $$($(PYTHON) -V 2>&1)"; \
		echo "Name a newer one: make $(MAKECMDGOALS) PYTHON=/path/to/python3.11"; exit 1; } >&2
	$(PYTHON) -m venv $(VENV)
	@touch $@

EXTRAS_test := [view,maps,foxglove,pettingzoo,orca,dask,test]
EXTRAS_lint := [view,maps,foxglove,pettingzoo,orca,dask,test,lint]
EXTRAS_heavy := [crazyflow,rotorpy,orca,test]

$(VENV)/has-%: $(VENV)/created pyproject.toml constraints.txt
	$(INSTALL) ".$(EXTRAS_$*)"
	@touch $@
