"""Shows that a change leaves seeded lockstep flights as they were: `python -m tests.same_flights REVISION`.

Each flight is flown by that revision and by the working tree, and the two flight.csv are compared, pids aside.
It is no test, because the solver's last digits, and so the rows, differ from one computer to the next.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
FLIGHTS = (
    "paper --profile jmavsim",
    "square --profile jmavsim --attack persistent --wind 3 -2 --gust 1 --seed 1",
    "paper --profile jmavsim --attack motors-off --no-rejuvenation",
    "paper --profile jmavsim --attack optimal --stepping --time-limit 3",
    "paper --profile sih",
    "paper --profile sih --attack persistent --seed 2",
    "paper --profile paper",
    "paper --profile paper --attack motors-off --no-detection --seed 3",
)


def rows_of(tree, flight, record):
    """Flies with the code in `tree`, unless `record` is there already."""
    if not record.exists():
        command = [sys.executable, "-m", "flightstack", "fly", *flight.split(), "--out", record]
        subprocess.run(command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True)
    with (record / "flight.csv").open() as file:
        return [row | {"pid": None} for row in csv.DictReader(file)]


def export(revision, tree):
    tree.mkdir()
    archive = subprocess.check_output(["git", "archive", revision], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=tree, check=True)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.same_flights", description=__doc__)
    parser.add_argument("revision")
    name = subprocess.check_output(["git", "rev-parse", "--short", parser.parse_args().revision], cwd=ROOT, text=True)
    kept = ROOT / "build/same-flights" / name.strip()  # the revision's records never change
    all_same = True
    with tempfile.TemporaryDirectory() as scratch:
        export(kept.name, old_tree := Path(scratch, "tree"))
        for flight in FLIGHTS:
            folder = flight.replace(" ", "")
            before, after = rows_of(old_tree, flight, kept / folder), rows_of(ROOT, flight, Path(scratch, folder))
            same = bool(before) and before == after
            print(f"{'same' if same else 'DIFFERENT':9} {len(before):5} rows  {flight}", flush=True)
            all_same &= same
    return int(not all_same)


if __name__ == "__main__":
    sys.exit(main())
