"""`python -m tests.benchmarks [NAME ...] [--minutes N]`. Each figure comes with its baseline from the same run."""

import argparse
import json
import os
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from tests.benchmarks import endurance, offline, program, real_time

QUICK = {
    "refresh": real_time.refresh,
    "latency": real_time.latency,
    "footprint": endurance.footprint,
    "long-windows": endurance.long_windows,
    "guard": offline.guard,
    "program": program.step,
    "busy": real_time.busy,
    "pauses": real_time.pauses,
    "lockstep": offline.lockstep,
    "help": offline.help_time,
    "tightness": offline.tightness,
    "size": offline.size,
}
ALL = QUICK | {"soak": endurance.soak}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(ALL)} (default: all but soak)")
parser.add_argument("--minutes", type=float, default=1, help="how long footprint, busy and pauses fly (default: 1)")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(ALL):
    parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
for name in arguments.names or QUICK:
    with tempfile.TemporaryDirectory() as folder:
        print(name, json.dumps(ALL[name](Path(folder), 60 * arguments.minutes)), flush=True)
