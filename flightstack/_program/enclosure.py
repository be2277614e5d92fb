"""What holds a program: our own sandbox, or a container that someone else runs."""

import socket
from typing import Protocol

from flightstack._program.porter import Instructions

DYING_S = 10.0  # for all of a program's processes to be gone


class NoEnclosure(Exception):
    """No program can be run, or one cannot be confirmed dead. The message says why."""


class Enclosure(Protocol):
    """It holds one program at a time."""

    def open(self) -> tuple[socket.socket, Instructions] | None:
        """A new porter's channel, and what to tell it. None if there is none yet. Raises NoEnclosure."""

    def complaint(self) -> str:
        """Why that porter did not answer."""

    def status(self) -> int | None:
        """The program's, as a shell gives it, once it has ended."""

    def excess(self) -> str | None:
        """The limit that it has reached, if any."""

    def empty(self) -> None:
        """Returns when every process in it is dead. Raises NoEnclosure."""
