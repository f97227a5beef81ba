# Each target sets up the environment that it needs. docs/developing.md says what they do.

# The first of these programs that is Python 3.11 or later.
python-among = $(shell for each in $(1); do \
	$$each -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2> /dev/null && echo $$each && break; done)

PYTHON ?= $(call python-among,python3 python python3.14 python3.13 python3.12 python3.11)
# The lowest versions of the dependencies have no wheels for the latest Python.
OLDEST_PYTHON ?= $(call python-among,python3.11 python3.12 $(PYTHON))
BIN := .venv/bin
# A folder of the public recordings; see docs/recordings.md.
DATA ?=
LOWEST_TESTS ?= tests/adapters tests/cli tests/parsing tests/replay

.PHONY: demo test test-kafka test-wheel test-lowest test-accuracy lint bench bench-kafka accuracy papers patterns picture
.DEFAULT_GOAL := test

# Standard output carries the events and nothing else, so that it can be piped.
demo: .venv-demo/installed
	@.venv-demo/bin/python -m stemstream demo

test: .venv/dev
	@# Compile once, and not in each worker.
	$(BIN)/python -m stemstream demo > /dev/null
	$(BIN)/pytest -q -n auto --maxprocesses 4

test-kafka: .venv/dev
	$(BIN)/pytest -q -m kafka

test-wheel: .venv/dev
	.ci/wheel $(BIN)/python

# Two versions of numba would overwrite each other's cache.
test-lowest: export NUMBA_CACHE_DIR := $(CURDIR)/.venv-lowest/cache
test-lowest: .venv-lowest/installed
	.venv-lowest/bin/python -m stemstream demo > /dev/null
	.venv-lowest/bin/pytest -q -n auto --maxprocesses 4 $(LOWEST_TESTS)

test-accuracy: .venv/dev
	$(BIN)/python -m benchmarks.accuracy --floors $(DATA)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench
	$(BIN)/python -m benchmarks.peers
	$(BIN)/python -m benchmarks.feeds
	$(BIN)/python -m benchmarks.whole_records
	$(BIN)/python -m benchmarks.mqtt
	$(BIN)/python -m benchmarks.flood
	$(BIN)/python -m benchmarks.kills
	$(BIN)/python -m benchmarks.memory

bench-kafka: .venv/bench
	$(BIN)/python -m benchmarks.kafka

accuracy papers patterns: .venv/dev
	$(BIN)/python -m benchmarks.$@ $(DATA)

picture: .venv/dev
	$(BIN)/python -m benchmarks.picture

# The target is pip, since a Python that lacks ensurepip leaves an environment with all but that.
.venv/bin/pip .venv-demo/bin/pip:
	@$(or $(PYTHON),$(error stemstream needs Python 3.11 or later; name one with PYTHON=)) -m venv $(@:/bin/pip=) >&2

.venv-demo/installed: pyproject.toml | .venv-demo/bin/pip
	@echo "installing into $(@D), which takes a minute the first time" >&2
	@$(@D)/bin/python -m pip install -q -e . >&2
	@touch $@

.venv/dev: pyproject.toml | .venv/bin/pip
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@

.venv/bench: .venv/dev
	$(BIN)/python -m pip install -q -e ".[dev,bench]"
	touch $@

.venv-lowest/installed: pyproject.toml .ci/lowest.py
	$(OLDEST_PYTHON) -m venv $(@D)
	$(@D)/bin/python .ci/lowest.py > $(@D)/lowest.txt
	$(@D)/bin/python -m pip install -q -r $(@D)/lowest.txt -e ".[dev]"
	touch $@
