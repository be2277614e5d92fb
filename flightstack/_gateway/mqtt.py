"""The MQTT relay. It opens one connection, shuts itself in, and ends with it. The next gateway dials anew."""

import contextlib
import encodings.idna  # noqa: F401 (TLS needs it, and nothing can be imported inside the sandbox)
import select
import socket
import time

from flightstack._gateway.confine import MQTT, confine
from flightstack._gateway.voice import BEAT_S, Voice
from flightstack._mqtt import Connection, Lost, dial
from flightstack._network import Rendezvous
from hypervisor.face.signing import auth

_DIAL_S = 5.0
_REDIAL_S = 0.3  # soon back, without spinning
_AFTER_REFUSAL_S = 3.0  # asking again takes a new process, and the answer will likely be the same


def relay(hypervisor: socket.socket, rendezvous: Rendezvous, parent: int) -> None:
    voice = Voice()
    tls = rendezvous.tls_context()
    tcp = _dial_until_answered(rendezvous, hypervisor, voice)
    if tcp is None:
        return
    confine(MQTT, parent)  # before the broker's first byte is read
    broker = None
    try:
        broker = Connection(rendezvous, tcp, tls, hear="orders", say="status")
        _relay(hypervisor, broker, voice)
    except Lost as loss:
        voice.say(f"{rendezvous}: {loss}")
        if not (broker and broker.subscribed):
            time.sleep(_AFTER_REFUSAL_S)


def _dial_until_answered(rendezvous: Rendezvous, hypervisor: socket.socket, voice: Voice) -> socket.socket | None:
    """None if the hypervisor hangs up first."""
    while True:
        voice.beat()
        try:
            return dial(rendezvous, _DIAL_S)
        except Lost as loss:
            voice.say(f"{rendezvous}: {loss}")
        time.sleep(_REDIAL_S)
        if _take_statuses(hypervisor) is None:
            return None


def _relay(hypervisor: socket.socket, broker: Connection, voice: Voice) -> None:
    poller = select.poll()
    poller.register(hypervisor, select.POLLIN)
    poller.register(broker.fileno(), select.POLLIN)
    while True:
        voice.beat()
        poller.poll(0 if broker.has_input() else BEAT_S * 1e3)
        for data in filter(None, broker.exchange()):
            with contextlib.suppress(OSError):  # a full queue drops the message, as the network would
                hypervisor.send(data[: auth.MAX_MESSAGE + 1])
        statuses = _take_statuses(hypervisor)
        if statuses is None:
            broker.close()
            return
        for status in statuses:
            broker.send(status)


def _take_statuses(hypervisor: socket.socket) -> list[bytes] | None:
    """Those that are waiting. None once the hypervisor has hung up and none is left."""
    statuses = []
    try:
        while status := hypervisor.recv(auth.MAX_MESSAGE):
            statuses.append(status)
    except (BlockingIOError, ConnectionResetError):  # the second comes once, if it left messages unread
        return statuses
    return statuses or None
