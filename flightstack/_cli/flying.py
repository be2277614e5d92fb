"""`fly` and `campaign`."""

import json
import os
import sys
import time
from argparse import Namespace
from dataclasses import fields

from flightstack._flight.options import Options
from flightstack._flight.progress import Progress, as_text
from flightstack._flight.run import run_flight
from flightstack._record.summary import in_words


def fly(arguments: Namespace) -> int:
    values = {field.name: getattr(arguments, field.name) for field in fields(Options) if hasattr(arguments, field.name)}
    values["wind"] = tuple(arguments.wind)
    values["out"] = arguments.out or os.path.join("flights", f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}")
    if arguments.mission is None and not (arguments.ground or arguments.gateway_socket):
        values["mission"] = "paper"
    summary = run_flight(Options(**values), Progress(sys.stderr))
    print(json.dumps(summary, indent=1) if arguments.json else "\n" + as_text(in_words(summary)))
    return int(summary["outcome"] != "completed")


def campaign(arguments: Namespace) -> int:
    from flightstack._campaign import in_a_table, run_campaign

    result = run_campaign(
        arguments.mission,
        arguments.profile,
        arguments.attack or ["persistent", "optimal", "stealth"],
        flights=arguments.flights,
        seed=arguments.seed,
        max_wind=arguments.max_wind,
        max_mass_error=arguments.max_mass_error,
        jobs=arguments.jobs,
    )
    print(json.dumps(result, indent=1) if arguments.json else as_text(in_a_table(result)))
    return int(result["outcomes"].get("completed", 0) < arguments.flights)
