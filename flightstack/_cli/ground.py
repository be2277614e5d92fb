"""`ground` and `gateway`."""

import contextlib
import json
import math
import signal
import sys
import time
from argparse import Namespace

from flightstack import _keys
from flightstack._errors import InputError
from flightstack._flight.progress import status_line
from flightstack._gateway.supervisor import Supervisor
from flightstack._network import Rendezvous, parse_rendezvous
from flightstack._terminal import as_text
from hypervisor.contracts import orders
from hypervisor.contracts.phases import Outcome
from hypervisor.contracts.status import Status

_SHOWN_EVERY_S = 1.0
_TEND_S = 0.1
_PLAIN_ORDERS: dict[str, orders.Order] = {
    order.name: order for order in (orders.Pause(), orders.Resume(), orders.Return(), orders.Land(), orders.Refresh())
}


class _Watcher:
    """Prints a status when the phase changes, and otherwise once a second."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._phase = ""
        self._shown_at = -math.inf

    def show(self, status: Status) -> None:
        if status.phase != self._phase or time.monotonic() - self._shown_at >= _SHOWN_EVERY_S:
            self._phase = status.phase
            self._shown_at = time.monotonic()
            print(json.dumps(status.to_json()) if self._as_json else status_line(status), flush=True)


def operate(arguments: Namespace) -> int:
    # Late, because `gateway` needs none of these.
    from flightstack._ground.attacks import load_script
    from flightstack._ground.channels import open_channel
    from flightstack._ground.operator import Operator
    from flightstack._ground.session import NoAnswer, converse
    from flightstack._ground.station import Station
    from flightstack._missions.load import load_mission

    if not arguments.timeout > 0:  # or NaN
        raise InputError("--timeout", f"must be a positive number of seconds, not {arguments.timeout}")
    rendezvous = _rendezvous(arguments)
    mission = load_mission(arguments.mission) if arguments.mission else None
    script = load_script(arguments.attack)
    station = Station(
        _keys.read_key(_keys.key_folder(arguments.keys), _keys.ROUTE), arguments.vehicle, arguments.timeout
    )
    watching = arguments.watch or bool(script.steps)
    on_status = _Watcher(arguments.json).show if watching else lambda _: None
    operator = Operator(station, mission, script, seed=arguments.seed, extend=arguments.extend, on_status=on_status)
    if arguments.order:
        station.order(_PLAIN_ORDERS[arguments.order])

    def errand_is_done() -> bool:
        return operator.delivered and not watching

    def done() -> bool:
        while operator.routing and operator.routing.warnings:
            print(f"Warning: {as_text(operator.routing.warnings.pop(0))}", file=sys.stderr, flush=True)
        return station.status is not None and (station.status.outcome is not None or errand_is_done())

    try:
        with contextlib.closing(open_channel(rendezvous)) as channel:
            converse(operator, channel, done, arguments.timeout)
    except NoAnswer as silence:
        print(as_text(f"flightstack: {rendezvous}: {silence}"), file=sys.stderr)
        return 1
    status = station.status
    assert status is not None
    if errand_is_done():
        print(json.dumps(status.to_json()) if arguments.json else "The vehicle accepted it.")
        return 0
    if not arguments.json:
        reason = f" ({status.reason})" if status.reason else ""
        print(as_text(f"The flight ended: {status.outcome}{reason}"))
    return 0 if status.outcome == Outcome.COMPLETED and operator.delivered else 1


def gateway(arguments: Namespace) -> int:
    rendezvous = _rendezvous(arguments)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.closing(Supervisor(rendezvous, arguments.gateway_socket)) as supervisor,
        contextlib.suppress(KeyboardInterrupt),
    ):
        while True:
            for news in supervisor.tend():
                print(news, file=sys.stderr, flush=True)
            time.sleep(_TEND_S)
    return 0


def _rendezvous(arguments: Namespace) -> Rendezvous:
    return parse_rendezvous(
        arguments.ground,
        arguments.vehicle,
        arguments.ca_file,
        arguments.client_cert,
        arguments.client_key,
        arguments.client_id,
    )
