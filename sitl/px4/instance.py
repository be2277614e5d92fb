"""What a numbered PX4 instance takes up on this computer: ports, a lock and a socket."""

import fcntl
import os
import socket
from pathlib import Path

from sitl.px4.errors import Px4Error

# PX4's ports for instance 0. Each goes up with the instance's number.
_OFFBOARD_PORT = 14540  # UDP: the client listens here
_ONBOARD_PORT = 14580  # UDP: PX4's end of that link
_GROUND_PORT = 18570  # UDP: PX4 listens here for a ground station
_SIMULATOR_PORT = 4560  # TCP: between PX4 and jMAVSim


class Instance:
    def __init__(self, number: int) -> None:
        self.number = number
        self.offboard_port = _OFFBOARD_PORT + number
        self.onboard_port = _ONBOARD_PORT + number
        self.ground_port = _GROUND_PORT + number
        self.simulator_port = _SIMULATOR_PORT + number
        self.url = f"udpin://127.0.0.1:{self.offboard_port}"
        self.ground_url = f"udpout://127.0.0.1:{self.ground_port}"
        # PX4 has these paths compiled in.
        self._lock = Path(f"/tmp/px4_lock-{number}")
        self._socket = Path(f"/tmp/px4-sock-{number}")

    def require_free(self, with_jmavsim: bool) -> None:
        """Raises Px4Error if the instance is running, or something else has a port that it needs."""
        if self._is_locked():
            raise Px4Error(f"PX4 instance {self.number} is already running: stop it or choose another")
        self._require_free_port(socket.SOCK_DGRAM, self.onboard_port)
        self._require_free_port(socket.SOCK_DGRAM, self.ground_port)
        if with_jmavsim:
            self._require_free_port(socket.SOCK_STREAM, self.simulator_port)

    def remove_leftovers(self) -> None:
        """Remove the instance's lock and socket, unless another PX4 has taken it."""
        if not self._is_locked():
            for path in (self._lock, self._socket):
                if path.exists() and path.stat().st_uid == os.getuid():
                    path.unlink()

    def _is_locked(self) -> bool:
        try:
            with self._lock.open("rb") as lock:
                fcntl.lockf(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except FileNotFoundError:
            return False
        except OSError:
            return True
        return False

    def _require_free_port(self, kind: socket.SocketKind, port: int) -> None:
        is_tcp = kind is socket.SOCK_STREAM
        with socket.socket(type=kind) as probe:
            if is_tcp:  # a connection that is merely timing out does not count
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                protocol = "TCP" if is_tcp else "UDP"
                raise Px4Error(f"{protocol} port {port}, which PX4 instance {self.number} needs, is in use") from None
