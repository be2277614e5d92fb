PYTHON ?= python3
BIN := .venv/bin
TRUSTED := cycle limiter auth reference route progress
export OPENBLAS_NUM_THREADS := 1

.PHONY: fly test lint test-slow test-docker test-pythons test-px4 bench mutate fuzz

fly: .venv/installed
	$(BIN)/flightstack fly paper --attack motors-off --no-detection

# Tests against the wall clock mostly wait, so several run at once, and not beside those that fill the cores.
test: lint
	$(BIN)/pytest -q tests/hypervisor --ignore tests/hypervisor/test_sandbox.py \
		$(TRUSTED:%=--cov=hypervisor.%) --cov-branch --cov-report=term-missing --cov-fail-under=100
	$(BIN)/pytest -q -n auto --dist worksteal -m "not realtime and not px4 and not slow" --ignore tests/docker \
		--ignore-glob "tests/hypervisor/test_[!s]*"
	$(BIN)/pytest -q -n 6 --dist worksteal -m "realtime and not px4 and not slow" --ignore tests/docker

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-slow: .venv/installed-dev
	$(BIN)/pytest -q -n auto --dist worksteal -m "slow and not realtime"
	$(BIN)/pytest -q -n 2 -m "slow and realtime"

# These get a second try: they fly compose as it is shipped, whose checks rightly refuse a computer that is too busy.
test-docker: .venv/installed-dev
	$(BIN)/pytest -q --reruns 1 tests/docker

test-px4: .venv/installed-dev
	$(BIN)/pytest -s -m px4

# An attacked flight and the sandbox's tests, on every Python that is installed and supported.
test-pythons: .venv/installed-dev
	$(BIN)/python -m tests.pythons

bench: .venv/installed-dev
	$(BIN)/python -m tests.benchmarks $(ARGS)

mutate: .venv/installed-dev .venv/installed-evidence
	$(BIN)/python -m tests.mutation

fuzz: .venv/installed-dev .venv/installed-evidence
	$(BIN)/python -m tests.fuzz $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ .venv/installed
