"""Coverage-guided fuzzing of the parsers. An input that breaks one is kept in build/fuzz/TARGET/."""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
FINDINGS = ROOT / "build/fuzz"
TARGETS = {
    **dict.fromkeys(("autopilot", "setpoint", "message", "orders", "url", "image"), "trusted"),
    **dict.fromkeys(("key", "profile", "attack", "mission_toml", "mission_plan", "mission_wpl"), "files"),
}


def fuzz(target, seconds, seed):
    """In a process of its own, because libFuzzer exits when it is done."""
    (folder := FINDINGS / target).mkdir(parents=True, exist_ok=True)
    flags = [f"-max_total_time={seconds}", f"-seed={seed}", f"-artifact_prefix={folder}/", "-print_final_stats=1"]
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "tests.fuzz.engine", TARGETS[target], target, scratch, *flags, "-timeout=20"]
        run = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace")
    executions = re.search(r"number_of_executed_units: (\d+)", run.stdout)
    if run.returncode or not executions:
        print(f"{target}: FAILED", *run.stdout.splitlines()[-40:], sep="\n    ", flush=True)
        return False
    edges = re.findall(r" cov: (\d+)", run.stdout)
    print(
        f"{target}: {int(executions[1]):,} executions, {edges[0]} edges from the seeds, {edges[-1]} in all", flush=True
    )
    return True


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("target", nargs="?", choices=TARGETS, help="all of them, if left out")
    parser.add_argument("--seconds", type=int, default=10, help="for each target")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.seconds < 1:
        parser.error("--seconds must be at least 1")
    passed = [
        fuzz(target, options.seconds, options.seed) for target in ([options.target] if options.target else TARGETS)
    ]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
