"""Keeps one gateway process running, and passes on what it has to say."""

import contextlib
import json
import os
import socket
import subprocess
import time
from dataclasses import asdict

from flightstack._errors import InputError
from flightstack._network import Rendezvous
from flightstack._terminal import as_text
from hypervisor.face.confinement import processes

GATEWAY_MODULE = "flightstack._gateway"
HUNG_S = 20.0  # without a sign of life: longer than a name's look-up, or a TLS handshake over a link that pauses
_RESTART_S = 0.5  # between two starts, so that a gateway that cannot run does not take a core
_LEAVING_S = 0.5
_NO_FD = -1
# A captured gateway chooses its words, so they are bounded.
_READ_BYTES = 4096
_LONGEST_LINE = 300
_MOST_LINES = 20


class Supervisor:
    def __init__(self, rendezvous: Rendezvous, path: str) -> None:
        """Raises InputError if the UDP port cannot be had."""
        self.process: subprocess.Popen[bytes] | None = None
        self._rendezvous = rendezvous
        self._path = path
        self._started_at = -_RESTART_S
        self._heard_at = 0.0
        self._told: set[str] = set()
        self._port = self._listen()  # from now until the first gateway takes it over

    def tend(self) -> list[str]:
        """Call often. Starts a gateway if none runs and the hypervisor listens. Returns news for the operator."""
        news = self._watch(self.process) if self.process else []
        if self.process is None and time.monotonic() - self._started_at >= _RESTART_S and os.path.exists(self._path):
            try:
                self._start()
            except InputError as error:
                news.append(str(error))
        return [line for line in news if self._is_worth_telling(line)]

    def close(self) -> None:
        if self.process is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(_LEAVING_S)  # it leaves by itself once the last status is out
            self._stop(self.process)
        if self._port is not None:
            self._port.close()

    def _watch(self, process: subprocess.Popen[bytes]) -> list[str]:
        status = process.poll()  # first, so that its last words are not missed
        news = [f"The gateway: {line}" for line in self._hear(process)]
        if status is None and time.monotonic() - self._heard_at <= HUNG_S:
            return news
        self._stop(process)
        if status is None:
            news.append("The gateway hung and was started again.")
        elif status:  # otherwise its connection ended, or the hypervisor's did
            news.append("The gateway died and was started again.")
        return news

    def _hear(self, process: subprocess.Popen[bytes]) -> list[str]:
        assert process.stderr is not None
        if not processes.wait_readable(process.stderr.fileno(), 0):
            return []
        words = os.read(process.stderr.fileno(), _READ_BYTES)
        if words:
            self._heard_at = time.monotonic()
        return [as_text(line[:_LONGEST_LINE]) for line in words.decode(errors="replace").splitlines() if line]

    def _is_worth_telling(self, line: str) -> bool:
        if line in self._told or len(self._told) >= _MOST_LINES:
            return False
        self._told.add(line)
        return True

    def _listen(self) -> socket.socket | None:
        if self._rendezvous.scheme != "udp":
            return None
        address = self._rendezvous.resolve()
        port = socket.socket(type=socket.SOCK_DGRAM)
        try:
            port.bind(address)
        except OSError as error:
            port.close()
            raise InputError(self._rendezvous, f"cannot listen there: {error.strerror}") from None
        return port

    def _start(self) -> None:
        """It gets pipes and not our terminal, and we keep no copy of its socket."""
        self._started_at = self._heard_at = time.monotonic()
        port = self._port or self._listen()
        self._port = None
        with port or contextlib.nullcontext():
            self.process = processes.start(
                GATEWAY_MODULE,
                *(os.getpid(), self._path, port.fileno() if port else _NO_FD),
                pass_fds=[port.fileno()] if port else [],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
            )
        assert self.process.stdin is not None
        with contextlib.suppress(BrokenPipeError), self.process.stdin as configuration:
            configuration.write(json.dumps(asdict(self._rendezvous)).encode())

    def _stop(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stderr is not None
        processes.stop(process)
        process.stderr.close()
        self.process = None
