"""The process that starts templates for the hypervisor, which can itself start nothing once it is confined.

It holds no key, never runs an image's code, and starts only the one sealed image that it was given.
"""

import contextlib
import os
import select
import socket
import subprocess
import sys

from hypervisor.isolation import processes, sandbox

TEMPLATE_MODULE = "hypervisor.isolation.template"
_LEAVING_S = 0.5  # for a template to end by itself, so that it can reap its controllers


class Starter:
    def __init__(self, hypervisor: socket.socket, image_fd: int, digest: str) -> None:
        self._hypervisor = hypervisor
        self._image_fd = image_fd
        self._digest = digest

    def run(self) -> None:
        """One template at a time. Each request is its control socket, and each answer says how it ended."""
        while True:
            try:
                _, fds, _, _ = socket.recv_fds(self._hypervisor, 1, 1)
            except ConnectionResetError:  # it hung up without reading the last answer
                return
            if not fds:
                return
            (control_fd,) = fds
            ending = self._run_template(control_fd)
            with contextlib.suppress(OSError):  # the hypervisor has gone
                self._hypervisor.send(ending.encode())

    def _run_template(self, control_fd: int) -> str:
        arguments = (control_fd, self._image_fd, self._digest, os.getpid())
        try:
            template = processes.start(TEMPLATE_MODULE, *arguments, pass_fds=(control_fd, self._image_fd))
        except OSError as error:
            return f"it could not be started: {error}"
        finally:
            os.close(control_fd)  # so that its death hangs up on the hypervisor
        pidfd = os.pidfd_open(template.pid)
        select.select([pidfd, self._hypervisor.fileno()], [], [])  # it has ended, or the hypervisor is done with it
        os.close(pidfd)
        with contextlib.suppress(subprocess.TimeoutExpired):
            template.wait(_LEAVING_S)
        processes.stop(template)
        return processes.ending(template.returncode)


if __name__ == "__main__":
    _, hypervisor_fd, image_fd, digest = sys.argv
    sandbox.hide_memory()
    Starter(socket.socket(fileno=int(hypervisor_fd)), int(image_fd), digest).run()
