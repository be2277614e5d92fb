"""A program in a container of its own: both ends of `--program-socket`.

The container's first process connects, and starts the porter on that connection. Nothing inside can kill or trace a
first process. When told to, it kills all the others, hangs up, and exits, so that the engine starts a clean container.
"""

import contextlib
import os
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Sequence

from flightstack._controllers.attacks import intruder
from flightstack._errors import InputError
from flightstack._program import porter
from flightstack._program.enclosure import DYING_S, NoEnclosure
from flightstack._program.porter import Instructions
from hypervisor.face.confinement import processes, sandbox

START_AGAIN = 75  # as an exit status: EX_TEMPFAIL
_LOOK_S = 0.05
_STATUS_BYTES = 8


class Container:
    """The launcher's end. It listens only between two programs, so none can queue up to be its own successor."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._listener: socket.socket | None = None
        self._connection: socket.socket | None = None
        self._status: int | None = None

    def open(self) -> tuple[socket.socket, Instructions] | None:
        try:
            self._listener = self._listener or self._listen()
            self._connection, _ = self._listener.accept()
        except BlockingIOError:
            return None
        except OSError as error:
            raise NoEnclosure(f"cannot listen on {self._path}: {error.strerror}") from None
        self._stop_listening()
        self._status = None
        return self._connection.dup(), Instructions()

    def complaint(self) -> str:
        return "the program's container connected, and did not go on"

    def status(self) -> int | None:
        assert self._connection is not None
        if self._status is None and processes.wait_readable(self._connection, 0):
            self._status = porter.CANNOT_RUN
            with contextlib.suppress(OSError, ValueError):
                self._status = int(self._connection.recv(_STATUS_BYTES))
        return self._status

    def excess(self) -> str | None:
        return None  # the container's limits hold, and we cannot see what is used

    def empty(self) -> None:
        self._stop_listening()
        connection, self._connection = self._connection, None
        if connection is None:
            return
        with connection, contextlib.suppress(ConnectionError):
            connection.shutdown(socket.SHUT_WR)
            deadline = time.monotonic() + DYING_S
            while time.monotonic() < deadline:
                if processes.wait_readable(connection, _LOOK_S) and not connection.recv(_STATUS_BYTES):
                    return
            raise NoEnclosure(f"the program's container was told to end, and had not {DYING_S:g} s later")

    def _listen(self) -> socket.socket:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(self._path)  # left by a flight that was killed
        listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        listener.bind(self._path)
        listener.listen(0)
        return listener

    def _stop_listening(self) -> None:
        if self._listener is not None:
            self._listener.close()
            self._listener = None
            with contextlib.suppress(OSError):
                os.unlink(self._path)


def host_program(path: str, command: Sequence[str]) -> int:
    """The container's end. Returns its exit status. Raises InputError."""
    if os.getpid() != 1:
        raise InputError("flightstack program", "must be the first process of a container, since it kills all others")
    sandbox.hide_memory()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with _connection_to(path) as launcher:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)  # to a first process, that means that the program cannot send it
        words = [sys.executable, "-I", "-S", porter.__file__, str(launcher.fileno()), intruder.__file__, *command]
        program = subprocess.Popen(words, pass_fds=[launcher.fileno()], stdin=subprocess.DEVNULL)
        with contextlib.suppress(OSError):
            _wait_for_the_end(launcher, program)
        with contextlib.suppress(ProcessLookupError):
            os.kill(-1, signal.SIGKILL)  # every process of this container but the first
        with contextlib.suppress(ChildProcessError):
            while True:
                os.wait()
    return START_AGAIN


def _connection_to(path: str) -> socket.socket:
    launcher = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    while launcher.connect_ex(path):
        time.sleep(_LOOK_S)
    return launcher


def _wait_for_the_end(launcher: socket.socket, program: subprocess.Popen[bytes]) -> None:
    """Of the program, whose status is then passed on, or of the launcher's interest in it."""
    hung_up = select.poll()
    hung_up.register(launcher, select.POLLRDHUP)
    while not hung_up.poll(_LOOK_S * 1e3):
        pid, status = os.waitpid(-1, os.WNOHANG)
        if pid == program.pid:
            code = os.waitstatus_to_exitcode(status)
            launcher.send(b"%d" % (code if code >= 0 else 128 - code))
            return
