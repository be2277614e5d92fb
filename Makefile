PYTHON ?= python3
BIN := .venv/bin
export OPENBLAS_NUM_THREADS := 1

.PHONY: fly commands test certificates lint test-slow test-docker test-pythons test-px4 bench mutate fuzz

# Exit status 1 also means aborted or refused, so each flight's summary is asked how it ended.
fly: RECORDS := flights/$(shell date +%Y%m%d-%H%M%S-$$$$)
fly: .venv/installed
	@printf '\n%s\n' "1 of 2, WITHOUT the defence: an attacker takes the controller and keeps it, so the drone sinks until V passes 1."
	$(BIN)/flightstack fly hop --attack motors-off --no-rejuvenation --out $(RECORDS)-undefended || test $$? = 1
	@grep -q '"outcome": "unsafe"' $(RECORDS)-undefended/summary.json || { echo "That flight should have ended unsafe."; exit 1; }
	@printf '\n%s\n' "2 of 2, WITH the defence: the same attack, but a timer replaces the controller every 0.2 s, so V stays far below 1."
	$(BIN)/flightstack fly hop --attack motors-off --no-detection --out $(RECORDS)-defended
	@grep -q '"disarmed": true' $(RECORDS)-defended/summary.json || { echo "That flight should have disarmed."; exit 1; }

# docs/commands.md, from the command line's parser.
commands: .venv/installed
	$(BIN)/python -m tests.manual.command_reference

# In three groups. The first needs no real process, and holds the coverage gate of pyproject.toml.
# The last runs against the wall clock and mostly waits, so several of it run at once, and none beside the others.
test: .venv/installed-dev
	$(MAKE) --no-print-directory --jobs 2 --output-sync lint certificates
	$(BIN)/pytest -q -n auto --dist worksteal -m "not slow" tests/hypervisor --ignore tests/hypervisor/isolation --cov
	$(BIN)/pytest -q -n auto --dist worksteal -m "not slow and not realtime and not px4" \
		tests/hypervisor/isolation tests/flightstack tests/manual tests/sitl tests/test_*.py
	$(BIN)/pytest -q -n 6 --dist worksteal -m "realtime and not slow and not px4" --ignore tests/docker

# Once, and not in every test that finds the cache empty.
certificates: .venv/installed
	$(BIN)/python -c 'from tests.support import LENIENT, certificate; [*map(certificate, ("jmavsim", "sih", "indoor", "paper", LENIENT))]'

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
