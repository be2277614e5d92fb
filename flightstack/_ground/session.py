"""Running an operator over UDP or MQTT, in real time."""

import asyncio
import contextlib
import socket
import time
from collections.abc import Callable

from flightstack._ground.operator import Operator
from flightstack._ground.station import HELLO
from flightstack._network import Rendezvous
from hypervisor.auth import MAX_MESSAGE

_TURN_S, _STREAMING_TURN_S = 0.1, 0.01  # the longest wait for a status; retries and greetings are slower than either


class NoAnswer(Exception):
    pass


async def converse(operator: Operator, rendezvous: Rendezvous, done: Callable[[], bool], patience: float) -> None:
    """Until `done`. Raises NoAnswer after `patience` seconds without an authentic status."""
    inbox: asyncio.Queue[bytes] = asyncio.Queue(1000)

    def on_message(data: bytes) -> None:
        with contextlib.suppress(asyncio.QueueFull):
            inbox.put_nowait(data)

    with contextlib.ExitStack() as stack:
        send, trouble = (_udp if rendezvous.scheme == "udp" else _mqtt)(rendezvous, on_message, stack)
        station, heard_at = operator.station, time.monotonic()
        turn = _STREAMING_TURN_S if operator.attacker.streams else _TURN_S
        while not done():
            answers, before = [], station.status
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(turn):
                    data = await inbox.get()
                answers = operator.receive(time.monotonic(), data)
            now = time.monotonic()
            for message in answers + operator.outgoing(now):
                send(message)
            if station.status is not before:
                heard_at = now
            elif now - heard_at > patience:
                hint = (
                    f"{station.unverified} messages failed authentication: check the key and --vehicle"
                    if station.unverified
                    else trouble()
                )
                raise NoAnswer(
                    f"{rendezvous}: no status from {rendezvous.vehicle} in {patience:g} s"
                    + (f" ({hint})" if hint else "")
                )


Channel = tuple[Callable[[bytes], None], Callable[[], str | None]]


def _udp(rendezvous: Rendezvous, on_message: Callable[[bytes], None], stack: contextlib.ExitStack) -> Channel:
    sock = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK))
    sock.connect(rendezvous.resolve())

    def read() -> None:
        with contextlib.suppress(OSError):
            on_message(sock.recv(MAX_MESSAGE))

    def send(data: bytes) -> None:
        with contextlib.suppress(OSError):
            sock.send(data)

    asyncio.get_running_loop().add_reader(sock, read)
    stack.callback(asyncio.get_running_loop().remove_reader, sock)
    return send, lambda: None


def _mqtt(rendezvous: Rendezvous, on_message: Callable[[bytes], None], stack: contextlib.ExitStack) -> Channel:
    from flightstack._mqtt import Broker

    broker = Broker(rendezvous, "status", "orders", on_message)
    stack.callback(asyncio.create_task(broker.run()).cancel)
    return lambda data: None if data == HELLO else broker.send(data), lambda: broker.trouble
