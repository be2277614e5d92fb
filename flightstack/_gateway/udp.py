"""The UDP relay, in two processes. Status goes to whoever said hello lately.

An answer over UDP can go to any address, PX4's ports among them. So the process that reads the network can send
nothing on it, and only names addresses to another. That one sends nothing but the hypervisor's signed statuses.
"""

import contextlib
import select
import socket
import struct
import time

from flightstack._gateway.confine import fork_receiver
from flightstack._gateway.voice import BEAT_S, Voice
from flightstack._network import PX4_PORTS
from hypervisor.face.signing import auth

HELLO = b"H"  # a ground station's request for status
_MAX_LISTENERS = 8  # or anyone could have us send without bound
_LISTENS_S = 5.0
_BATCH = 64  # datagrams at a time, so that a flood does not hold up the beats
_LISTENER = struct.Struct("!4sH")  # an IPv4 address and a port

Address = tuple[str, int]


def relay(hypervisor: socket.socket, network: socket.socket, parent: int) -> None:
    """Until the hypervisor hangs up."""
    network.setblocking(False)
    names, hears = socket.socketpair(type=socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
    if fork_receiver(parent):
        hears.close()
        _receive(network, hypervisor, names)
    names.close()
    _send_statuses(hypervisor, network, hears)


def _receive(network: socket.socket, hypervisor: socket.socket, sender: socket.socket) -> None:
    """For good. It is the one that could be made to hang, so the beats are its own."""
    voice = Voice()
    poller = select.poll()
    poller.register(network, select.POLLIN)
    while True:
        voice.beat()
        poller.poll(BEAT_S * 1e3)
        with contextlib.suppress(OSError):  # a full queue drops the message, as the network would
            for _ in range(_BATCH):
                data, (host, port) = network.recvfrom(auth.MAX_MESSAGE + 1)
                if data == HELLO:
                    sender.send(_LISTENER.pack(socket.inet_aton(host), port))
                elif data:
                    hypervisor.send(data)


def _send_statuses(hypervisor: socket.socket, network: socket.socket, receiver: socket.socket) -> None:
    """Until either hangs up."""
    poller = select.poll()
    poller.register(hypervisor, select.POLLIN)
    poller.register(receiver, select.POLLIN)
    greeted_at: dict[Address, float] = {}  # the longest silent first
    while True:
        for fd, _ in poller.poll():
            source = receiver if fd == receiver.fileno() else hypervisor
            try:
                message = source.recv(auth.MAX_MESSAGE)
            except BlockingIOError:
                continue  # the receiver shares the hypervisor's socket, and a captured one may have been quicker
            if not message:
                return
            if source is receiver:
                _remember(message, greeted_at)
            else:
                _send_to_listeners(message, network, greeted_at)


def _remember(named: bytes, greeted_at: dict[Address, float]) -> None:
    if len(named) != _LISTENER.size:
        return
    host, port = _LISTENER.unpack(named)
    if port in PX4_PORTS:
        return
    address = socket.inet_ntoa(host), port
    greeted_at.pop(address, None)
    greeted_at[address] = time.monotonic()
    if len(greeted_at) > _MAX_LISTENERS:
        del greeted_at[next(iter(greeted_at))]


def _send_to_listeners(status: bytes, network: socket.socket, greeted_at: dict[Address, float]) -> None:
    for address, greeted in greeted_at.items():
        if time.monotonic() - greeted < _LISTENS_S:
            with contextlib.suppress(OSError):
                network.sendto(status, address)
