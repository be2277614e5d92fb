"""Follows a record's flight.tlog, and sends what a ground station shows. It never reads the network.

End of file on standard input means that the flight is over.
"""

import contextlib
import socket
import sys

from flightstack._telemetry.retelling import Reteller
from hypervisor.face.confinement import processes

_LOOK_S = 0.05
_READ_BYTES = 1 << 18


def main(tlog: str, host: str, port: int) -> None:
    reteller = Reteller()
    with open(tlog, "rb") as log, socket.socket(type=socket.SOCK_DGRAM) as network:
        is_over = False
        while (piece := log.read(_READ_BYTES)) or not is_over:
            for frame in reteller.feed(piece):
                with contextlib.suppress(OSError):  # no one need be watching
                    network.sendto(frame, (host, port))
            if not piece:
                is_over = processes.wait_readable(sys.stdin.fileno(), _LOOK_S)


if __name__ == "__main__":
    _, tlog, host, port = sys.argv
    main(tlog, host, int(port))
