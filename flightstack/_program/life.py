"""One life of a program, with the stand-in and the relay that live and die with it."""

import contextlib
import json
import os
import socket
import subprocess
from collections.abc import Iterator, Sequence

from flightstack._program.enclosure import Enclosure, NoEnclosure
from flightstack._program.porter import MESSAGE_BYTES, Instructions
from flightstack._stand_in.briefing import NOTE_BYTES, Briefing, Note
from flightstack._terminal import as_text
from hypervisor.face.confinement import processes

STAND_IN_MODULE = "flightstack._stand_in"
_RELAY_MODULE = "flightstack._program.relay"
_PORTER_S = 10.0
_NOTES_PER_TURN = 8  # so that a captured stand-in cannot fill the record
_OUTPUT_BYTES = 1 << 15  # for each turn; a program that prints more waits
_LAST_WORDS_BYTES = 200


def meet_porter(enclosure: Enclosure, channel: socket.socket, told: Instructions, output: int) -> list[int]:
    """Returns the sockets that it hands out. Raises NoEnclosure."""
    expected = 1 + len(told.addresses) + told.with_intruder
    fds: list[int] = []
    with channel, contextlib.suppress(OSError):
        socket.send_fds(channel, [json.dumps(told).encode()], [output])
        if processes.wait_readable(channel, _PORTER_S):
            _, fds, _, _ = socket.recv_fds(channel, MESSAGE_BYTES, expected)
    if len(fds) != expected:
        _close(fds)
        raise NoEnclosure(enclosure.complaint() or "the sandbox did not start")
    return fds


class Life:
    def __init__(
        self, enclosure: Enclosure, channel: socket.socket, told: Instructions, briefing: Briefing, proposals_fd: int
    ) -> None:
        """Raises NoEnclosure."""
        self._enclosure = enclosure
        self._tail = b""  # of its output
        self._output, programs_output = os.pipe()
        os.set_blocking(self._output, False)
        try:
            port, *others = meet_porter(enclosure, channel, told, programs_output)
        except NoEnclosure:
            os.close(self._output)
            raise
        finally:
            os.close(programs_output)
        relayed, intruders = others[: len(told.addresses)], others[len(told.addresses) :]
        self._notes, stand_ins_notes = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._notes.setblocking(False)
        with stand_ins_notes:
            self._stand_in = _start_stand_in(briefing, [proposals_fd, stand_ins_notes.fileno(), port, *intruders])
        self._helpers = [self._stand_in]
        if relayed:
            self._helpers.append(processes.start(_RELAY_MODULE, os.getpid(), *relayed, pass_fds=relayed))
        _close([port, *others])

    @property
    def last_words(self) -> str:
        lines = self._tail.decode(errors="replace").strip().splitlines()
        return as_text(lines[-1].strip()) if lines else ""

    @property
    def stand_in_died(self) -> bool:
        return self._stand_in.poll() is not None

    def take_output(self) -> bytes:
        data = b""
        with contextlib.suppress(BlockingIOError):
            data = os.read(self._output, _OUTPUT_BYTES)
        self._tail = (self._tail + data)[-_LAST_WORDS_BYTES:]
        return data

    def take_notes(self) -> Iterator[Note]:
        for _ in range(_NOTES_PER_TURN):
            with contextlib.suppress(OSError, ValueError):
                yield Note.decode(self._notes.recv(NOTE_BYTES + 1))

    def end(self) -> None:
        """Returns when all are dead. Raises NoEnclosure."""
        for helper in self._helpers:
            processes.stop(helper)
        self._enclosure.empty()

    def close(self) -> None:
        self._notes.close()
        os.close(self._output)


def _start_stand_in(briefing: Briefing, fds: Sequence[int]) -> subprocess.Popen[bytes]:
    """Its briefing is a file in memory, so that we need not wait for it to read."""
    with open(os.memfd_create("briefing"), "w+b") as file:
        file.write(briefing.encode())
        file.seek(0)
        nowhere = subprocess.DEVNULL
        return processes.start(
            STAND_IN_MODULE, os.getpid(), *fds, pass_fds=fds, stdin=file.fileno(), stdout=nowhere, stderr=nowhere
        )


def _close(fds: Sequence[int]) -> None:
    for fd in fds:
        os.close(fd)
