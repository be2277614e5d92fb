"""The template, and the controller processes that it forks in advance."""

import contextlib
import json
import os
import socket
import subprocess

from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.observation import LAST_WORDS
from hypervisor.isolation import image, processes
from hypervisor.isolation.controller import Controller, greet, last_words, private_bytes, receive
from hypervisor.isolation.processes import wait_readable
from hypervisor.isolation.support import Unsupported, needing

TEMPLATE_MODULE = "hypervisor.isolation.template"
_FORK_REQUEST = b"F"
_LOAD_TIMEOUT_S = 60  # a user's image may import a great deal, on a slow computer
_DYING_S = 1.0  # from the first of a dying process's sockets closing to the last
_LEAVING_S = 0.5  # for the template to end by itself


class NoSandbox(Exception):
    """No sandboxed controller is to be had. The message says why."""


class Pool:
    def __init__(self, verified: image.Image, certificate: Certificate) -> None:
        """Only starts the template. Whatever goes wrong, `wait_until_loaded` raises it."""
        self.controllers: dict[int, Controller] = {}  # by pid
        self.forking: list[socket.socket] = []  # the channels of those that are not ready yet
        self.template: subprocess.Popen[bytes] | None = None
        self._death: str | None = None
        self._control, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._control.send(certificate.text.encode())
        self._control.setblocking(False)
        with theirs:
            try:
                self.template = _start_template(verified, theirs)
            except (Unsupported, OSError) as error:
                self._death = f"no controller can start: {error}"

    def wait_until_loaded(self) -> list[str]:
        """The sandbox features in force, once a controller has been seen to start in it. Raises NoSandbox."""
        if not wait_readable(self._control, _LOAD_TIMEOUT_S):
            raise NoSandbox(f"the image did not load within {_LOAD_TIMEOUT_S} s")
        answer = receive(self._control)
        if not answer:
            raise NoSandbox(self._await_death() or "the image did not load: the template hung up")
        if answer.startswith(LAST_WORDS):
            raise NoSandbox(f"no controller can start: {last_words(answer)}")
        self._try_a_fork()
        features: list[str] = json.loads(answer)
        return features

    def fork(self) -> socket.socket:
        """Ask for one more process. When the socket is readable, `adopt` it."""
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        theirs.setblocking(True)
        with theirs, contextlib.suppress(OSError):  # then ours reads as hung up
            socket.send_fds(self._control, [_FORK_REQUEST], [theirs.fileno()])
        self.forking.append(ours)
        return ours

    def adopt(self, channel: socket.socket) -> Controller:
        """Raises NoSandbox if the fork did not get as far as saying that it is ready."""
        self.forking.remove(channel)
        try:
            controller = greet(channel)
        except OSError as error:
            channel.close()
            raise NoSandbox(self.death() or f"a controller could not start: {error}") from None
        self.controllers[controller.pid] = controller
        return controller

    def death(self) -> str | None:
        """Why the template died, or None while it lives. Never waits."""
        if self._death is None and self.template and self.template.poll() is not None:
            cause = last_words(receive(self._control) or b"") or processes.ending(self.template.returncode)
            self._death = f"the template that forks controllers died: {cause}"
        return self._death

    def grown_bytes(self, controller: Controller) -> int:
        """How much memory it has taken since it was forked."""
        assert self.template is not None  # it forked the controller
        return private_bytes(controller.pid) - private_bytes(self.template.pid)

    def close(self) -> None:
        for controller in self.controllers.values():
            controller.kill()
        for channel in self.forking:
            channel.close()
        # On end of file the template waits for its children, so that none is left for init to reap.
        self._control.close()
        for controller in self.controllers.values():
            wait_readable(controller.pidfd, _DYING_S)
            controller.close()
        self.controllers.clear()
        if self.template is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.template.wait(_LEAVING_S)
            processes.stop(self.template)

    def _try_a_fork(self) -> None:
        """A template that cannot fork must be found out on the ground."""
        channel = self.fork()
        if not wait_readable(channel, _LOAD_TIMEOUT_S):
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


def _start_template(verified: image.Image, control: socket.socket) -> subprocess.Popen[bytes]:
    with needing("memfd_create with sealing"):
        image_fd = image.seal(verified)
    try:
        arguments = (control.fileno(), image_fd, verified.digest, os.getpid())
        fds = (control.fileno(), image_fd)
        return processes.start(TEMPLATE_MODULE, *arguments, pass_fds=fds, stdout=subprocess.DEVNULL)
    finally:
        os.close(image_fd)
