"""`ground` and `gateway`."""

import asyncio
import contextlib
import json
import math
import signal
import sys
import time
from argparse import Namespace
from typing import Any

from flightstack import _keys
from flightstack._flight.progress import as_text, status_line
from flightstack._gateway.supervisor import Supervisor
from flightstack._network import parse_rendezvous


def operate(arguments: Namespace) -> int:
    from flightstack._ground.attacks import load_script
    from flightstack._ground.operator import Operator
    from flightstack._ground.session import NoAnswer, converse
    from flightstack._ground.station import Station
    from flightstack._missions.load import load_mission

    rendezvous = parse_rendezvous(arguments.ground, arguments.vehicle, arguments.ca_file)
    mission, script = arguments.mission and load_mission(arguments.mission), load_script(arguments.attack)
    station = Station(_keys.read_key(_keys.key_folder(arguments.keys), _keys.ROUTE), arguments.vehicle)
    watch, shown = arguments.watch or bool(script.steps), ("", -math.inf)

    def show(status: dict[str, Any]) -> None:
        nonlocal shown
        if watch and (status["phase"] != shown[0] or time.monotonic() - shown[1] >= 1):
            shown = status["phase"], time.monotonic()
            print(json.dumps(status) if arguments.json else status_line(status), flush=True)

    def done() -> bool:
        while operator.routing and operator.routing.warnings:
            print(f"Warning: {as_text(operator.routing.warnings.pop(0))}", file=sys.stderr, flush=True)
        return station.status is not None and ("outcome" in station.status or (operator.delivered and not watch))

    operator = Operator(station, mission, script, seed=arguments.seed, extend=arguments.extend, on_status=show)
    if arguments.order:
        station.order({"op": arguments.order})
    try:
        asyncio.run(converse(operator, rendezvous, done, arguments.timeout))
    except NoAnswer as silence:
        print(f"flightstack: {silence}", file=sys.stderr)
        return 1
    assert station.status is not None
    if operator.delivered and not watch:
        print(json.dumps(station.status) if arguments.json else "The vehicle accepted it.")
        return 0
    if not arguments.json:
        print(
            as_text(
                f"The flight ended: {station.status['outcome']}"
                + (f" ({station.status['reason']})" if station.status["reason"] else "")
            )
        )
    return int(station.status["outcome"] != "completed" or not operator.delivered)


def gateway(arguments: Namespace) -> int:
    rendezvous = parse_rendezvous(arguments.ground, arguments.vehicle, arguments.ca_file)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.closing(Supervisor(rendezvous, arguments.gateway_socket)) as supervisor,
        contextlib.suppress(KeyboardInterrupt),
    ):
        while True:
            supervisor.tend()
            time.sleep(0.1)
    return 0
