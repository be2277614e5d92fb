"""Controller processes: forked in advance by the template, held by pidfd, and killed."""

import contextlib
import json
import mmap
import os
import select
import signal
import socket
import struct
import subprocess
import time
from dataclasses import dataclass
from typing import Any

from hypervisor import image, processes, sandbox

SPARES = 2
MAX_MESSAGE = 512
_LOAD_TIMEOUT_S = 60
_DYING_S = 1.0  # from the first of a dying process's sockets closing to the last


class NoSandbox(Exception):
    """No sandboxed controller is to be had. The message says why."""


@dataclass
class Controller:
    channel: socket.socket
    pid: int
    pidfd: int  # readable once the process is dead; unlike a pid, it never comes to mean another process

    def send(self, data: bytes) -> None:
        with contextlib.suppress(OSError):  # full or closed: its silence or death will tell
            self.channel.send(data)

    def receive(self) -> bytes | None:
        """A message, b"" once the controller has hung up, or None if there is nothing to read."""
        return _receive(self.channel)

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            signal.pidfd_send_signal(self.pidfd, signal.SIGKILL)

    def processor_seconds(self) -> float:
        with contextlib.suppress(OSError):
            return time.clock_gettime(~self.pid << 3 | 2)  # the kernel's id for that process's clock
        return 0.0

    def is_asleep(self) -> bool:
        """Or gone. Otherwise it is running, or waiting for a processor."""
        with contextlib.suppress(OSError), open(f"/proc/{self.pid}/stat") as stat:
            return stat.read().rpartition(")")[2].split()[0] in "ST"
        return True

    def close(self) -> None:
        self.channel.close()
        os.close(self.pidfd)


class Pool:
    def __init__(self, verified: image.Image, certificate: dict[str, Any]) -> None:
        """Only starts the template. Whatever goes wrong, `wait_until_loaded` raises it."""
        self._control, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._control.send(json.dumps(certificate).encode())
        self._control.setblocking(False)
        self.controllers: dict[int, Controller] = {}
        self.forking: list[socket.socket] = []
        self.template: subprocess.Popen[bytes] | None = None
        self._death: str | None = None
        with theirs:
            try:
                self.template = _start_template(verified, theirs)
            except (sandbox.Unsupported, OSError) as error:
                self._death = f"no controller can start: {error}"

    def wait_until_loaded(self) -> list[str]:
        """The sandbox features in force, once a controller has been seen to start in it. Raises NoSandbox."""
        if not wait_readable(self._control, _LOAD_TIMEOUT_S):
            raise NoSandbox(f"the image did not load within {_LOAD_TIMEOUT_S} s")
        if not (answer := _receive(self._control)):
            raise NoSandbox(self._await_death() or "the image did not load: the template hung up")
        if not answer.startswith(b"["):
            raise NoSandbox(f"no controller can start: {printable(answer[1:])}")
        self._try_a_fork()
        features: list[str] = json.loads(answer)
        return features

    def fork(self) -> socket.socket:
        """Ask for one more process. When the socket is readable, `adopt` it."""
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        theirs.setblocking(True)
        with theirs, contextlib.suppress(OSError):
            socket.send_fds(self._control, [b"F"], [theirs.fileno()])
        self.forking.append(ours)
        return ours

    def adopt(self, channel: socket.socket) -> Controller:
        """Raises NoSandbox if the fork did not get as far as saying that it is ready."""
        self.forking.remove(channel)
        try:
            controller = _greet(channel)
        except OSError as error:
            channel.close()
            raise NoSandbox(self.death() or f"a controller could not start: {error}") from None
        self.controllers[controller.pid] = controller
        return controller

    def death(self) -> str | None:
        """Why the template died, or None while it lives. Never waits."""
        if self._death is None and self.template and self.template.poll() is not None:
            last_words = _receive(self._control) or b""
            cause = printable(last_words[1:]) or processes.ending(self.template.returncode)
            self._death = f"the template that forks controllers died: {cause}"
        return self._death

    def grown_bytes(self, controller: Controller) -> int:
        assert self.template is not None  # it forked the controller
        return _resident_bytes(controller.pid) - _resident_bytes(self.template.pid)

    def close(self) -> None:
        for controller in self.controllers.values():
            controller.kill()
        for channel in self.forking:
            channel.close()
        # On end of file the template waits for its children, so that none is left for init to reap.
        self._control.close()
        for controller in self.controllers.values():
            wait_readable(controller.pidfd, 1)
            controller.close()
        self.controllers.clear()
        if self.template is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.template.wait(0.5)
            processes.stop(self.template)

    def _try_a_fork(self) -> None:
        """A template that cannot fork must be found out on the ground."""
        if not wait_readable(channel := self.fork(), _LOAD_TIMEOUT_S):
            raise NoSandbox(f"a controller did not start within {_LOAD_TIMEOUT_S} s")
        try:
            controller = self.adopt(channel)
        except NoSandbox as failure:
            raise NoSandbox(self._await_death() or str(failure)) from None
        controller.kill()
        self.controllers.pop(controller.pid).close()

    def _await_death(self) -> str | None:
        """A dying process's sockets close a moment before its status can be had."""
        if self.template is not None and wait_readable(self._control, _DYING_S):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.template.wait(_LOAD_TIMEOUT_S)
        return self.death()


def wait_readable(source: int | socket.socket, seconds: float) -> bool:
    poller = select.poll()
    poller.register(source, select.POLLIN)
    return bool(poller.poll(seconds * 1e3))


def printable(words: bytes) -> str:
    """A controller's words reach terminals and pages, so they lose everything but plain ASCII."""
    return "".join(chr(byte) if 32 <= byte < 127 else " " for byte in words)


def _start_template(verified: image.Image, control: socket.socket) -> subprocess.Popen[bytes]:
    with sandbox.needing("memfd_create with sealing"):
        image_fd = image.seal(verified)
    with open(image_fd, "rb"):
        return processes.start(
            "hypervisor.template",
            *(control.fileno(), image_fd, verified.digest, os.getpid()),
            pass_fds=(control.fileno(), image_fd),
            stdout=subprocess.DEVNULL,
        )


def _receive(channel: socket.socket) -> bytes | None:
    try:
        return channel.recv(MAX_MESSAGE)
    except BlockingIOError:
        return None
    except ConnectionResetError:  # it died with messages unread; what it said before is still queued
        return _receive(channel)


def _greet(channel: socket.socket) -> Controller:
    """The fresh fork at the other end. Raises OSError."""
    hello, ancillary, _, _ = channel.recvmsg(MAX_MESSAGE, socket.CMSG_SPACE(12))
    if hello != b"ready":
        raise ChildProcessError(printable(hello[1:]) or "it died without a word")
    pid = struct.unpack("iii", ancillary[0][2])[0]  # from the kernel, not from the process
    channel.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 0)
    controller = Controller(channel, pid, os.pidfd_open(pid))
    if controller.receive() is not None:  # dead already, so the pid may be another's
        os.close(controller.pidfd)
        raise ChildProcessError("it died as soon as it was ready")
    return controller


def _resident_bytes(pid: int) -> int:
    with contextlib.suppress(OSError), open(f"/proc/{pid}/statm") as statm:
        resident, from_files = statm.read().split()[1:3]
        return (int(resident) - int(from_files)) * mmap.PAGESIZE
    return 0
