"""The UDP relay. Status goes to whoever said hello lately."""

import contextlib
import select
import socket
import time

from flightstack._gateway.confine import UDP, confine
from hypervisor.auth import MAX_MESSAGE

_HELLO, _MAX_LISTENERS, _LISTENS_S = b"H", 8, 5.0


def relay(hypervisor: socket.socket, network: socket.socket, parent: int) -> None:
    network.setblocking(False)
    poller = select.poll()
    poller.register(hypervisor, select.POLLIN)
    poller.register(network, select.POLLIN)
    listeners: dict[tuple[str, int], float] = {}
    confine(UDP, parent)
    while True:
        for fd, _ in poller.poll():
            if fd == hypervisor.fileno():
                if not (status := hypervisor.recv(MAX_MESSAGE)):
                    return
                for address, greeted in listeners.items():
                    if time.monotonic() - greeted < _LISTENS_S:
                        with contextlib.suppress(OSError):
                            network.sendto(status, address)
                continue
            # A full queue drops the message, as the network would.
            with contextlib.suppress(BlockingIOError):
                for _ in range(64):
                    data, address = network.recvfrom(MAX_MESSAGE + 1)
                    if data == _HELLO:
                        listeners.pop(address, None)
                        listeners[address] = time.monotonic()
                        if len(listeners) > _MAX_LISTENERS:
                            del listeners[next(iter(listeners))]
                    elif data:
                        hypervisor.send(data)
