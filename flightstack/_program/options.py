"""What can be asked of a program's flight, beyond what any flight takes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from flightstack._errors import InputError

SHORTEST_WINDOW_S = 1.0
_MEMORY_MB = range(64, (1 << 20) + 1)
_PROCESSES = range(8, 4097)


@dataclass(frozen=True, kw_only=True)
class ProgramOptions:
    envelope: str | Path
    command: Sequence[str] = ()
    program_socket: str | None = None  # in place of a command, if the program has a container of its own
    floor: float | None = None
    ceiling: float | None = None
    readable: Sequence[str | Path] = ()
    devices: Sequence[str | Path] = ()
    addresses: Sequence[str] = ()
    memory: int = 1024  # MB
    processes: int = 256  # with their threads
    cores: int = 1

    def __post_init__(self) -> None:
        if isinstance(self.command, str):
            raise InputError("COMMAND", 'must be a list of words, such as ["python", "follow.py"]')
        if bool(self.command) == bool(self.program_socket):
            raise InputError("COMMAND", "give either the program's command, after `--`, or --program-socket")
        if self.program_socket and (self.readable or self.devices or self.addresses):
            raise InputError(
                "--program-socket", "its container decides what it reaches; drop --read, --device and --allow"
            )
        for flag, value, allowed in (
            ("--memory", self.memory, _MEMORY_MB),
            ("--processes", self.processes, _PROCESSES),
            ("--cores", self.cores, range(1, max(2, len(os.sched_getaffinity(0))))),  # one is left to the stack
        ):
            if value not in allowed:
                raise InputError(flag, f"must be a whole number from {allowed[0]} to {allowed[-1]}, not {value}")
