"""Connects to the hypervisor, shuts itself in, and relays opaque bytes. The configuration comes on standard input."""

import json
import os
import socket
import sys

from flightstack._errors import InputError
from flightstack._gateway import udp
from flightstack._network import Rendezvous
from hypervisor.face.confinement import Unsupported


def main(parent: int, path: str, udp_fd: int) -> None:
    rendezvous = Rendezvous(**json.loads(sys.stdin.buffer.read()))
    hypervisor = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    hypervisor.connect(path)
    hypervisor.setblocking(False)
    if rendezvous.scheme == "udp":
        udp.relay(hypervisor, socket.socket(fileno=udp_fd), parent)
    else:
        from flightstack._gateway import mqtt

        mqtt.relay(hypervisor, rendezvous, parent)


if __name__ == "__main__":
    _, parent, path, udp_fd = sys.argv
    try:
        main(int(parent), path, int(udp_fd))
    except (Unsupported, InputError) as error:
        sys.exit(str(error))
    except (ConnectionError, FileNotFoundError, BlockingIOError):
        pass  # no hypervisor yet, or no more: the supervisor decides what follows
    os._exit(0)  # the interpreter's own way out makes calls that the sandbox refuses
