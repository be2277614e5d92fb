"""`fly`, `run` and `campaign`."""

import json
import os
import sys
import time
from argparse import Namespace
from dataclasses import asdict, fields

from flightstack._errors import InputError
from flightstack._flight.options import Options
from flightstack._flight.progress import Progress
from flightstack._flight.run import run_flight
from flightstack._program.options import ProgramOptions
from flightstack._record.closing_words import in_words
from flightstack._terminal import as_text
from hypervisor.contracts.phases import Outcome

_DEFAULT_ATTACKS = ("persistent", "optimal", "stealth")
_SAMPLED_FLIGHTS = 20
_SEARCHED_FLIGHTS = 120


def fly(arguments: Namespace) -> int:
    awaits_mission = arguments.ground or arguments.gateway_socket
    return _fly(arguments, mission="paper" if arguments.mission is None and not awaits_mission else arguments.mission)


def run(arguments: Namespace) -> int:
    values = {field.name: getattr(arguments, field.name) for field in fields(ProgramOptions)}
    return _fly(arguments, mission=None, program=ProgramOptions(**values))


def _fly(arguments: Namespace, **chosen: object) -> int:
    values = {field.name: getattr(arguments, field.name) for field in fields(Options) if hasattr(arguments, field.name)}
    values["wind"] = tuple(arguments.wind)
    values["out"] = arguments.out or os.path.join("flights", f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}")
    values |= chosen
    summary = run_flight(Options(**values), Progress(sys.stderr))
    print(json.dumps(summary.to_json(), indent=1) if arguments.json else "\n" + as_text(in_words(summary)))
    return 0 if summary.outcome is Outcome.COMPLETED else 1


def campaign(arguments: Namespace) -> int:
    from flightstack._campaign import falsifier, sample
    from flightstack._campaign.settings import Settings

    values = {field.name: getattr(arguments, field.name) for field in fields(Settings)}
    if arguments.flights is None:
        values["flights"] = _SEARCHED_FLIGHTS if arguments.falsify else _SAMPLED_FLIGHTS
    settings = Settings(**values)
    if not arguments.falsify:
        result = sample.run_campaign(settings, arguments.attack or _DEFAULT_ATTACKS)
        print(json.dumps(asdict(result), indent=1) if arguments.json else as_text(sample.in_a_table(result)))
        return 0 if all(row.outcome is Outcome.COMPLETED for row in result.flights) else 1
    if arguments.attack:
        raise InputError("--attack", "--falsify chooses its own attacks")
    found = falsifier.falsify(settings)
    print(json.dumps(asdict(found), indent=1) if arguments.json else as_text(falsifier.in_words(found)))
    return 0 if found.findings and not found.falsified else 1
