"""One controller process, as the hypervisor holds it: a socket to talk on, and a pidfd to kill it by."""

import contextlib
import mmap
import os
import signal
import socket
import struct
import time
from dataclasses import dataclass

from hypervisor.contracts.observation import LAST_WORDS, READY

_MAX_MESSAGE = 512  # bytes: more than any setpoint or last words. The rest of a longer one is lost
_CREDENTIALS = struct.Struct("iii")  # pid, uid and gid
_CPUCLOCK_SCHED = 2
_PRINTABLE = range(ord(" "), ord("~") + 1)


@dataclass
class Controller:
    channel: socket.socket
    pid: int
    pidfd: int  # readable once the process is dead; unlike a pid, it never comes to mean another process
    seconds_to_load: float = 0.0  # of processor time, before it was ready

    def send(self, data: bytes) -> None:
        with contextlib.suppress(OSError):  # full or closed: its silence or death will tell
            self.channel.send(data)

    def receive(self) -> bytes | None:
        return receive(self.channel)

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            signal.pidfd_send_signal(self.pidfd, signal.SIGKILL)

    def processor_seconds(self) -> float:
        """Since it was ready."""
        clock = (~self.pid << 3) | _CPUCLOCK_SCHED  # the kernel's id for that process's clock
        with contextlib.suppress(OSError):
            return time.clock_gettime(clock) - self.seconds_to_load
        return 0.0

    def is_asleep(self) -> bool:
        """Or stopped, or gone. Otherwise one of its threads is running, or waiting for a processor."""
        with contextlib.suppress(OSError):
            return all(_stat(int(thread))[0] in ("S", "T") for thread in os.listdir(f"/proc/{self.pid}/task"))
        return True

    def open_parent(self) -> int | None:
        """A pidfd of the template that forked it."""
        with contextlib.suppress(OSError):
            _, parent, *_ = _stat(self.pid)
            return os.pidfd_open(int(parent))
        return None

    def close(self) -> None:
        self.channel.close()
        os.close(self.pidfd)


def _stat(thread: int) -> list[str]:
    with open(f"/proc/{thread}/stat") as stat:
        _, _, after_name = stat.read().rpartition(")")
    return after_name.split()


def greet(channel: socket.socket) -> Controller:
    """The fresh fork at the other end. Raises OSError."""
    hello, ancillary, _, _ = channel.recvmsg(_MAX_MESSAGE, socket.CMSG_SPACE(_CREDENTIALS.size))
    if hello != READY:
        raise ChildProcessError(last_words(hello) or "it died without a word")
    ((_, _, credentials),) = ancillary
    pid, _, _ = _CREDENTIALS.unpack(credentials)  # from the kernel, not from the process
    channel.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 0)
    controller = Controller(channel, pid, os.pidfd_open(pid))
    if controller.receive() is not None:  # dead already, so the pid may be another's
        os.close(controller.pidfd)
        raise ChildProcessError("it died as soon as it was ready")
    controller.seconds_to_load = controller.processor_seconds()
    return controller


def receive(channel: socket.socket) -> bytes | None:
    """A message, b"" once the other end has hung up, or None if there is nothing to read."""
    try:
        return channel.recv(_MAX_MESSAGE)
    except BlockingIOError:
        return None
    except ConnectionResetError:  # it died with messages unread; what it said before is still queued
        return receive(channel)


def last_words(message: bytes) -> str:
    return printable(message.removeprefix(LAST_WORDS))


def printable(words: bytes) -> str:
    """A controller's words reach terminals and pages, so they lose everything but plain ASCII."""
    return "".join(chr(byte) if byte in _PRINTABLE else " " for byte in words)


def private_bytes(pid: int) -> int:
    """The resident memory of a process, but for what it has mapped from files."""
    with contextlib.suppress(OSError), open(f"/proc/{pid}/statm") as statm:
        _, resident, from_files, *_ = map(int, statm.read().split())
        return (resident - from_files) * mmap.PAGESIZE
    return 0
