# Every target sets up .venv first. DATA is a folder of the public recordings; see docs/accuracy.md.
PYTHON ?= python3
BIN := .venv/bin
DATA ?=

.PHONY: test test-kafka lint bench bench-kafka accuracy papers picture

test: .venv/dev
	@# Compile once, and not in each worker.
	$(BIN)/python -m stemstream demo > /dev/null
	$(BIN)/pytest -q -n auto --maxprocesses 4

test-kafka: .venv/dev
	$(BIN)/pytest -q -m kafka

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench
	$(BIN)/python -m benchmarks.peers
	$(BIN)/python -m benchmarks.mqtt
	$(BIN)/python -m benchmarks.memory

bench-kafka: .venv/bench
	$(BIN)/python -m benchmarks.kafka

accuracy papers: .venv/dev
	$(BIN)/python -m benchmarks.$@ $(DATA)

picture: .venv/dev
	$(BIN)/python -m benchmarks.picture

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@

.venv/bench: .venv/dev
	$(BIN)/python -m pip install -q -e ".[dev,bench]"
	touch $@
