"""What all the processes of a sandbox use together, as its own /proc tells."""

import contextlib
import os
from typing import NamedTuple

from flightstack._program.view import SCRATCH

_MEMORY_FIELDS = (b"RssAnon", b"RssShmem", b"VmSwap")  # in kB


class Usage(NamedTuple):
    tasks: int  # processes, with their threads
    memory_bytes: int  # with the scratch space


def usage_of(first_process: int) -> Usage:
    root = f"/proc/{first_process}/root"
    tasks = memory_bytes = 0
    with contextlib.suppress(OSError):  # it has just ended
        for folder in SCRATCH:
            space = os.statvfs(root + folder)
            memory_bytes += (space.f_blocks - space.f_bfree) * space.f_frsize
        for pid in filter(str.isdigit, os.listdir(f"{root}/proc")):
            fields = _status(f"{root}/proc/{pid}/status")
            tasks += int(fields.get(b"Threads", 0))
            memory_bytes += sum(int(fields.get(name, b"0").split()[0]) << 10 for name in _MEMORY_FIELDS)
    return Usage(tasks, memory_bytes)


def _status(path: str) -> dict[bytes, bytes]:
    with contextlib.suppress(OSError), open(path, "rb") as status:
        return {name: value for name, _, value in (line.partition(b":") for line in status)}
    return {}
