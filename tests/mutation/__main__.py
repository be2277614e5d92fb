"""Mutation tests of the trusted part. Fails if a survivor has no written reason, or a reason has no survivor."""

import argparse
import json
import sys
import tomllib
from pathlib import Path

import pytest

from tests.mutation.mutants import mutants_of
from tests.mutation.trial import Trial

# Each module of `hypervisor`, and the file in tests/hypervisor that must kill its mutants.
MODULES = {
    "cycle.machine": "cycle/test_machine.py",
    "cycle.guard": "cycle/test_guard.py",
    "cycle.limiter": "cycle/test_limiter.py",
    "inputs.attitude": "cycle/test_limiter.py",
    "inputs.torque": "cycle/test_limiter.py",
    "inputs.malformed": "cycle/test_limiter.py",
    "uplink.auth": "uplink/test_auth.py",
    "uplink.freshness": "uplink/test_freshness.py",
    "contracts.orders": "contracts/test_orders.py",
    "guidance.reference": "guidance/test_reference.py",
    "guidance.agenda": "guidance/test_agenda.py",
    "guidance.route": "guidance/test_route.py",
    "guidance.blend": "guidance/test_route.py",
    "guidance.pace": "guidance/test_pace.py",
    "guidance.playback": "guidance/test_playback.py",
    "guidance.fence": "guidance/test_fence.py",
    "guidance.checker": "guidance/test_checker.py",
    "guidance.spline": "guidance/test_spline.py",
    "guidance.steered": "guidance/test_steered.py",
    "flight.state": "flight/test_state.py",
}
ROOT = Path(__file__).parents[2]
REASONS, LAST_SURVIVORS = Path(__file__).with_name("reasons.toml"), ROOT / "build/mutation"


def read_reasons(modules):
    left_out = tuple(f"{module}." for module in MODULES if module not in modules)
    return {
        (entry["function"], change)
        for entry in tomllib.loads(REASONS.read_text()).get("survivor", [])
        for change in entry["changes"]
        if entry["reason"].strip() and not entry["function"].startswith(left_out)
    }


def survived_last_time(mutants, module):
    path = LAST_SURVIVORS / f"{module}.json"
    keys = set(map(tuple, json.loads(path.read_text()))) if path.exists() else {mutant.key for mutant in mutants}
    return [mutant for mutant in mutants if mutant.key in keys]


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__)
    parser.add_argument("modules", nargs="*", default=list(MODULES), metavar="MODULE", help=", ".join(MODULES))
    parser.add_argument("--survivors", action="store_true", help="try only those that survived the last run")
    options = parser.parse_args()
    if unknown := set(options.modules) - set(MODULES):
        parser.error(f"not a trusted module: {', '.join(sorted(unknown))}")
    reasons, mutants = read_reasons(options.modules), []
    for module in options.modules:
        every = list(mutants_of(module))
        mutants += survived_last_time(every, module) if options.survivors else every
    judges = {module: ROOT / "tests/hypervisor" / MODULES[module] for module in options.modules}
    trial, files = Trial(mutants, judges), sorted(set(map(str, judges.values())))
    if pytest.main(["-qx", "--capture=no", "-pno:cacheprovider", "-pno:cov", "-pno:xdist", *files], plugins=[trial]):
        return "the tests must pass before they can judge a mutant"

    LAST_SURVIVORS.mkdir(parents=True, exist_ok=True)
    for module in options.modules:
        keys = [mutant.key for mutant in trial.survivors if mutant.module == module]
        (LAST_SURVIVORS / f"{module}.json").write_text(json.dumps(keys))
    unexplained = [mutant for mutant in trial.survivors if mutant.key not in reasons]
    stale = sorted(reasons - {mutant.key for mutant in trial.survivors})
    for mutant in unexplained:
        print(f"no reason: line {mutant.line}, {': '.join(mutant.key)}")
    for key in stale:
        print(f"no survivor: {': '.join(key)}")
    print(
        f"{len(mutants)} mutants: {len(mutants) - len(trial.survivors)} killed ({len(trial.endless)} by never ending), "
        f"{len(trial.survivors) - len(unexplained)} survive with a reason, {len(unexplained)} without"
    )
    return int(bool(unexplained or stale))


if __name__ == "__main__":
    sys.exit(main())
