"""`fly` and `campaign`."""

import json
import os
import sys
import time
from argparse import Namespace
from dataclasses import asdict, fields

from flightstack._flight.options import Options
from flightstack._flight.progress import Progress
from flightstack._flight.run import run_flight
from flightstack._record.closing_words import in_words
from flightstack._terminal import as_text
from hypervisor.contracts.phases import Outcome

_DEFAULT_ATTACKS = ("persistent", "optimal", "stealth")


def fly(arguments: Namespace) -> int:
    values = {field.name: getattr(arguments, field.name) for field in fields(Options) if hasattr(arguments, field.name)}
    values["wind"] = tuple(arguments.wind)
    values["out"] = arguments.out or os.path.join("flights", f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}")
    if arguments.mission is None and not (arguments.ground or arguments.gateway_socket):
        values["mission"] = "paper"
    summary = run_flight(Options(**values), Progress(sys.stderr))
    print(json.dumps(summary.to_json(), indent=1) if arguments.json else "\n" + as_text(in_words(summary)))
    return 0 if summary.outcome is Outcome.COMPLETED else 1


def campaign(arguments: Namespace) -> int:
    from flightstack._campaign import in_a_table, run_campaign

    result = run_campaign(
        arguments.mission,
        arguments.profile,
        arguments.attack or _DEFAULT_ATTACKS,
        flights=arguments.flights,
        seed=arguments.seed,
        max_wind=arguments.max_wind,
        max_mass_error=arguments.max_mass_error,
        jobs=arguments.jobs,
    )
    print(json.dumps(asdict(result), indent=1) if arguments.json else as_text(in_a_table(result)))
    return 0 if all(row.outcome is Outcome.COMPLETED for row in result.flights) else 1
