"""Keeps one gateway process running."""

import contextlib
import json
import os
import socket
import subprocess
import time
from dataclasses import asdict, replace

from flightstack._errors import InputError
from flightstack._network import Rendezvous
from hypervisor.face.confinement import processes

_RESTART_S = 0.5  # between two starts, so that a gateway that cannot run does not take a core
_LEAVING_S = 0.5
_NO_FD = -1


class Supervisor:
    """Owns the UDP port, so that it stays the same across restarts."""

    def __init__(self, rendezvous: Rendezvous, path: str) -> None:
        self.rendezvous = rendezvous  # where a ground station on this computer finds the gateway
        self._path = path
        self.process: subprocess.Popen[bytes] | None = None
        self._started_at = -_RESTART_S
        self._port: socket.socket | None = None
        if rendezvous.scheme == "udp":
            self._listen()

    def _listen(self) -> None:
        host, port = self.rendezvous.resolve()
        self._port = socket.socket(type=socket.SOCK_DGRAM)
        try:
            self._port.bind((host, port))
        except OSError as error:
            self._port.close()
            raise InputError(self.rendezvous, f"cannot listen there: {error.strerror}") from None
        _, port = self._port.getsockname()  # the kernel's choice, if it was 0
        self.rendezvous = replace(self.rendezvous, host="127.0.0.1" if host == "0.0.0.0" else host, port=port)

    def tend(self) -> bool:
        """Start a gateway if none runs and the hypervisor listens. True if it replaced one."""
        running = self.process is not None and self.process.poll() is None
        if running or time.monotonic() - self._started_at < _RESTART_S or not os.path.exists(self._path):
            return False
        replaced = self.process is not None
        self._started_at = time.monotonic()
        fds = [self._port.fileno()] if self._port else []
        self.process = processes.start(
            "flightstack._gateway",
            os.getpid(),
            self._path,
            self._port.fileno() if self._port else _NO_FD,
            pass_fds=fds,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
        )
        assert self.process.stdin is not None
        with contextlib.suppress(BrokenPipeError), self.process.stdin as configuration:
            configuration.write(json.dumps(asdict(self.rendezvous)).encode())
        return replaced

    def close(self) -> None:
        if self.process is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(_LEAVING_S)  # it leaves by itself once the last status is out
            processes.stop(self.process)
        if self._port is not None:
            self._port.close()
