"""The UDP relay. Status goes to whoever said hello lately."""

import contextlib
import select
import socket
import time

from flightstack._gateway.confine import UDP, confine
from hypervisor.face.signing import auth

HELLO = b"H"  # a ground station's request for status
_MAX_LISTENERS = 8  # or anyone could have us send without bound
_LISTENS_S = 5.0
_BATCH = 64  # datagrams at a time, so that a flood does not hold up the status

Address = tuple[str, int]


def relay(hypervisor: socket.socket, network: socket.socket, parent: int) -> None:
    """Until the hypervisor hangs up."""
    network.setblocking(False)
    poller = select.poll()
    poller.register(hypervisor, select.POLLIN)
    poller.register(network, select.POLLIN)
    greeted_at: dict[Address, float] = {}  # the longest silent first
    confine(UDP, parent)
    while True:
        for fd, _ in poller.poll():
            if fd == network.fileno():
                _pass_up(network, hypervisor, greeted_at)
            elif status := hypervisor.recv(auth.MAX_MESSAGE):
                _pass_down(status, network, greeted_at)
            else:
                return


def _pass_up(network: socket.socket, hypervisor: socket.socket, greeted_at: dict[Address, float]) -> None:
    with contextlib.suppress(BlockingIOError):  # a full queue drops the message, as the network would
        for _ in range(_BATCH):
            data, address = network.recvfrom(auth.MAX_MESSAGE + 1)
            if data == HELLO:
                greeted_at.pop(address, None)
                greeted_at[address] = time.monotonic()
                if len(greeted_at) > _MAX_LISTENERS:
                    del greeted_at[next(iter(greeted_at))]
            elif data:
                hypervisor.send(data)


def _pass_down(status: bytes, network: socket.socket, greeted_at: dict[Address, float]) -> None:
    for address, greeted in greeted_at.items():
        if time.monotonic() - greeted < _LISTENS_S:
            with contextlib.suppress(OSError):
                network.sendto(status, address)
