"""The MQTT relay."""

import asyncio
import concurrent.futures
import contextlib
import encodings.idna  # noqa: F401 (TLS needs it, and nothing can be imported inside the sandbox)
import os
import socket
import sys
import time

from flightstack._errors import InputError
from flightstack._gateway.confine import MQTT, confine
from flightstack._mqtt import Broker
from flightstack._network import Rendezvous
from hypervisor.face.signing import auth

_START_OVER_S = 20.0  # without a broker for this long, exit: the next gateway looks its name up again
_LAST_STATUS_S = 0.2  # for the flight's last status to leave
_LOOK_S = 0.5


def relay(hypervisor: socket.socket, rendezvous: Rendezvous, parent: int) -> None:
    try:
        address = rendezvous.resolve()
    except InputError as error:
        sys.exit(f"gateway: {error}")
    # Name look-ups need files and UDP, which the sandbox takes away.
    answer = [(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP, "", address)]
    socket.getaddrinfo = lambda *_, **__: answer  # type: ignore[assignment]
    # paho binds to a source port before it connects, which Landlock refuses.
    connect = socket.create_connection
    socket.create_connection = lambda to, timeout, **_: connect(to, timeout)
    asyncio.run(_relay(hypervisor, rendezvous, parent))


async def _relay(hypervisor: socket.socket, rendezvous: Rendezvous, parent: int) -> None:
    def to_hypervisor(data: bytes) -> None:
        with contextlib.suppress(OSError):
            if data:
                hypervisor.send(data[: auth.MAX_MESSAGE + 1])

    def to_broker() -> None:
        with contextlib.suppress(ConnectionError):
            if status := hypervisor.recv(auth.MAX_MESSAGE):
                broker.send(status)
                return
        loop.remove_reader(hypervisor)
        loop.call_later(_LAST_STATUS_S, os._exit, 0)

    loop = asyncio.get_running_loop()
    loop.set_default_executor(concurrent.futures.ThreadPoolExecutor(1))
    broker = Broker(rendezvous, "orders", "status", to_hypervisor)
    loop.add_reader(hypervisor, to_broker)
    confine(MQTT, parent, rendezvous.port)
    running = asyncio.create_task(broker.run())
    told = None
    while not running.done() and (broker.lost_at is None or time.monotonic() - broker.lost_at < _START_OVER_S):
        if broker.trouble and not told:
            print(f"gateway: {rendezvous}: {broker.trouble}; retrying", file=sys.stderr, flush=True)
        told = broker.trouble
        await asyncio.sleep(_LOOK_S)
    os._exit(1)
