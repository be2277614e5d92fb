"""The process that starts templates and lone controllers for the hypervisor, which can start nothing once confined.

It holds no key, never runs an image's code, and starts only the one sealed image that it was given.
"""

import contextlib
import os
import select
import socket
import subprocess
import sys

from hypervisor.contracts.observation import LAST_WORDS
from hypervisor.isolation import image, processes, sandbox
from hypervisor.isolation.settings import START_ALONE

TEMPLATE_MODULE = "hypervisor.isolation.template"
_LEAVING_S = 0.5  # for a template to end by itself, so that it can reap its controllers

Process = subprocess.Popen[bytes]


class Starter:
    def __init__(self, hypervisor: socket.socket, image_fd: int, digest: str) -> None:
        self._hypervisor = hypervisor
        self._image_fd = image_fd
        self._digest = digest
        self._cleanup = contextlib.ExitStack()
        self._folder: str | None = None  # of the image's files, once they are unpacked
        self._lone: list[Process] = []

    def run(self) -> None:
        """Each request brings the socket for one process. For a template, the answer says how it ended."""
        with self._cleanup:
            while request := self._next_request():
                kind, fd = request
                if kind == START_ALONE:
                    self._start_alone(fd)
                    continue
                ending = self._run_template(fd)
                with contextlib.suppress(OSError):  # the hypervisor has gone
                    self._hypervisor.send(ending.encode())
            for process in self._lone:
                processes.stop(process)

    def _next_request(self) -> tuple[bytes, int] | None:
        try:
            kind, fds, _, _ = socket.recv_fds(self._hypervisor, 1, 1)
        except ConnectionResetError:  # it hung up without reading the last answer
            return None
        return (kind, fds[0]) if fds else None

    def _start_alone(self, channel_fd: int) -> None:
        self._lone = [process for process in self._lone if process.poll() is None]
        if process := self._start(channel_fd):
            self._lone.append(process)

    def _run_template(self, control_fd: int) -> str:
        template = self._start(control_fd)
        if template is None:
            return "it could not be started"
        pidfd = os.pidfd_open(template.pid)
        select.select([pidfd, self._hypervisor.fileno()], [], [])  # it has ended, or the hypervisor is done with it
        os.close(pidfd)
        with contextlib.suppress(subprocess.TimeoutExpired):
            template.wait(_LEAVING_S)
        processes.stop(template)
        return processes.ending(template.returncode)

    def _start(self, fd: int) -> Process | None:
        """A failure is told on the socket. Both of its outputs are ours, which is the controllers' log."""
        try:
            if self._folder is None:
                self._folder = self._cleanup.enter_context(image.unpacked(self._image_fd))
            arguments = (fd, self._image_fd, self._digest, os.getpid(), self._folder)
            return processes.start(TEMPLATE_MODULE, *arguments, pass_fds=(fd, self._image_fd), stderr=subprocess.STDOUT)
        except OSError as error:
            with contextlib.suppress(OSError):
                os.write(fd, LAST_WORDS + f"it could not be started: {error}".encode(errors="replace"))
            return None
        finally:
            os.close(fd)  # so that its death hangs up on the hypervisor


if __name__ == "__main__":
    _, hypervisor_fd, image_fd, digest = sys.argv
    sandbox.hide_memory()
    Starter(socket.socket(fileno=int(hypervisor_fd)), int(image_fd), digest).run()
