"""Running an operator over UDP or MQTT, in real time."""

import asyncio
import contextlib
import socket
import time
from collections.abc import Callable
from typing import NamedTuple

from flightstack._gateway.udp import HELLO
from flightstack._ground.operator import Operator
from flightstack._network import Rendezvous
from hypervisor.face.signing import auth

_TURN_S = 0.1  # the longest wait for a status; retries and greetings are slower than this
_STREAMING_TURN_S = 0.01  # for a script that sends at a steady rate
_INBOX_SIZE = 1000  # messages; a flood's excess is dropped

OnMessage = Callable[[bytes], None]


class NoAnswer(Exception):
    """No authentic status came in time."""


class _Channel(NamedTuple):
    send: Callable[[bytes], None]
    trouble: Callable[[], str | None]  # what is known to be wrong with it


async def converse(operator: Operator, rendezvous: Rendezvous, done: Callable[[], bool], patience: float) -> None:
    """Until `done`. Raises NoAnswer after `patience` seconds without an authentic status."""
    inbox: asyncio.Queue[bytes] = asyncio.Queue(_INBOX_SIZE)

    def on_message(data: bytes) -> None:
        with contextlib.suppress(asyncio.QueueFull):
            inbox.put_nowait(data)

    with contextlib.ExitStack() as stack:
        open_channel = _open_udp if rendezvous.scheme == "udp" else _open_mqtt
        channel = open_channel(rendezvous, on_message, stack)
        turn_s = _STREAMING_TURN_S if operator.attacker.streams else _TURN_S
        heard_at = time.monotonic()
        while not done():
            status_before = operator.station.status
            answers = []
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(turn_s):
                    data = await inbox.get()
                answers = operator.receive(time.monotonic(), data)
            now = time.monotonic()
            for message in answers + operator.outgoing(now):
                channel.send(message)
            if operator.station.status is not status_before:
                heard_at = now
            elif now - heard_at > patience:
                silence = f"{rendezvous}: no status from {rendezvous.vehicle} in {patience:g} s"
                hint = _hint(operator, channel)
                raise NoAnswer(f"{silence} ({hint})" if hint else silence)


def _hint(operator: Operator, channel: _Channel) -> str | None:
    if operator.station.unverified:
        return f"{operator.station.unverified} messages failed authentication: check the key and --vehicle"
    return channel.trouble()


def _open_udp(rendezvous: Rendezvous, on_message: OnMessage, stack: contextlib.ExitStack) -> _Channel:
    port = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK))
    port.connect(rendezvous.resolve())

    def read() -> None:
        with contextlib.suppress(OSError):
            on_message(port.recv(auth.MAX_MESSAGE))

    def send(data: bytes) -> None:
        with contextlib.suppress(OSError):
            port.send(data)

    asyncio.get_running_loop().add_reader(port, read)
    stack.callback(asyncio.get_running_loop().remove_reader, port)
    return _Channel(send, trouble=lambda: None)


def _open_mqtt(rendezvous: Rendezvous, on_message: OnMessage, stack: contextlib.ExitStack) -> _Channel:
    from flightstack._mqtt import Broker  # a flight over UDP does without its libraries

    broker = Broker(rendezvous, "status", "orders", on_message)
    stack.callback(asyncio.create_task(broker.run()).cancel)

    def send(data: bytes) -> None:
        if data != HELLO:  # the subscription does that job
            broker.send(data)

    return _Channel(send, trouble=lambda: broker.trouble)
