"""The template, and the controller processes that it forks in advance."""

import contextlib
import json
import os
import select
import socket
import subprocess
from collections.abc import Sequence

from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.observation import LAST_WORDS
from hypervisor.isolation import image, processes
from hypervisor.isolation.controller import Controller, greet, last_words, printable, private_bytes, receive
from hypervisor.isolation.processes import Priority, wait_readable
from hypervisor.isolation.settings import START_TEMPLATE, Settings
from hypervisor.isolation.support import Unsupported, check_system, needing

STARTER_MODULE = "hypervisor.isolation.starter"
_FORK_REQUEST = b"F"
_LOAD_TIMEOUT_S = 60  # a user's image may import a great deal, on a slow computer
_DYING_S = 1.0  # from the first of a dying process's sockets closing to the last
_LEAVING_S = 2.0  # for the starter to see its template out


class NoSandbox(Exception):
    """No sandboxed controller is to be had. The message says why."""


class Pool:
    spares = 2  # one for the next refresh, and one in case that fails
    retry_s = 0.1  # after a failed fork, so that trying does not take the processor

    def __init__(
        self, verified: image.Image, certificate: Certificate, secrets: Sequence[str] = (), log_fd: int | None = None
    ) -> None:
        """Only starts the template. Whatever goes wrong, `wait_until_loaded` raises it."""
        self.controllers: dict[int, Controller] = {}  # by pid
        self.forking: list[socket.socket] = []  # the channels of those that are not ready yet
        self.priority_is_permitted = False  # for controllers, as the trial fork showed
        self._certificate = certificate
        self._settings = Settings(secrets=secrets)
        self._fresh_bytes = 0  # the memory of a controller that has done nothing yet
        self._lack: str | None = None
        self._template_pidfd: int | None = None  # known from its first fork on
        self._starter: subprocess.Popen[bytes] | None = None
        self._starter_channel, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._starter_channel.setblocking(False)
        with theirs:
            try:
                self._starter = _start_starter(verified, theirs, log_fd)
            except (Unsupported, OSError) as error:
                self._lack = f"no controller can start: {error}"
        self._control = self._new_template()

    def wait_until_loaded(self) -> list[str]:
        """The sandbox features in force, once a controller has been seen to start in it. Raises NoSandbox."""
        if self._lack:
            raise NoSandbox(self._lack)
        if not wait_readable(self._control, _LOAD_TIMEOUT_S):
            raise NoSandbox(f"the image did not load within {_LOAD_TIMEOUT_S} s")
        answer = receive(self._control)
        if not answer:
            raise NoSandbox(self.death(_LOAD_TIMEOUT_S) or "the image did not load: the template hung up")
        if answer.startswith(LAST_WORDS):
            raise NoSandbox(f"no controller can start: {last_words(answer)}")
        self._try_a_fork()
        features: list[str] = json.loads(answer)
        return features

    def fork(self) -> socket.socket:
        """Ask for one more process. When the socket is readable, `adopt` it."""
        ours, theirs = new_channel()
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
            raise NoSandbox(f"a controller could not start: {error}") from None
        self.controllers[controller.pid] = controller
        if self._template_pidfd is None:
            self._template_pidfd = controller.open_parent()
        return controller

    def template_is_gone(self) -> bool:
        """Known before any of its controllers is missed. Its socket alone may tell later: a new fork has a copy."""
        poller = select.poll()
        poller.register(self._control, select.POLLHUP)
        if self._template_pidfd is not None:
            poller.register(self._template_pidfd, select.POLLIN)
        return bool(poller.poll(0))

    def death(self, patience_s: float = 0.0) -> str | None:
        """Why the template died, once the starter has said so. It is told once; then `restart`."""
        if not wait_readable(self._starter_channel, patience_s):
            return None
        cause = printable(receive(self._starter_channel) or b"the process that starts it is gone")
        while message := receive(self._control):
            if message.startswith(LAST_WORDS):
                cause = last_words(message)
        return f"the template that forks controllers died: {cause}"

    def restart(self) -> None:
        """Never waits: forks that are asked for meanwhile are made once the new template has loaded."""
        self._let_go_of_template()
        self._control = self._new_template()

    def grown_bytes(self, controller: Controller) -> int:
        """How much memory it has taken since it was forked."""
        return private_bytes(controller.pid) - self._fresh_bytes

    def close(self) -> None:
        for controller in self.controllers.values():
            controller.kill()
        for channel in self.forking:
            channel.close()
        # On end of file each waits for its children, so that none is left for init to reap.
        self._let_go_of_template()
        self._starter_channel.close()
        for controller in self.controllers.values():
            wait_readable(controller.pidfd, _DYING_S)
            controller.close()
        self.controllers.clear()
        if self._starter is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._starter.wait(_LEAVING_S)
            processes.stop(self._starter)

    def _let_go_of_template(self) -> None:
        self._control.close()
        if self._template_pidfd is not None:
            os.close(self._template_pidfd)
        self._template_pidfd = None

    def _new_template(self) -> socket.socket:
        """Returns its control socket, which reads as hung up if there is no starter."""
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        ours.setblocking(False)
        self._brief(ours, self._settings)
        with theirs, contextlib.suppress(OSError):
            socket.send_fds(self._starter_channel, [START_TEMPLATE], [theirs.fileno()])
        return ours

    def _brief(self, ours: socket.socket, settings: Settings) -> None:
        ours.send(self._certificate.text.encode())
        ours.send(json.dumps(settings).encode())

    def _try_a_fork(self) -> None:
        """A template that cannot fork must be found out on the ground."""
        channel = self.fork()
        if not wait_readable(channel, _LOAD_TIMEOUT_S):
            raise NoSandbox(f"a controller did not start within {_LOAD_TIMEOUT_S} s")
        try:
            controller = self.adopt(channel)
        except NoSandbox as failure:
            is_dying = wait_readable(self._control, _DYING_S)
            raise NoSandbox((is_dying and self.death(_LOAD_TIMEOUT_S)) or str(failure)) from None
        self._fresh_bytes = private_bytes(controller.pid)
        self.priority_is_permitted = processes.set_priority(Priority.CONTROLLER, controller.pid)
        controller.kill()
        self.controllers.pop(controller.pid).close()


def new_channel() -> tuple[socket.socket, socket.socket]:
    """Our end and a controller's."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
    ours.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
    theirs.setblocking(True)
    return ours, theirs


def _start_starter(verified: image.Image, channel: socket.socket, log_fd: int | None) -> subprocess.Popen[bytes]:
    check_system()
    with needing("memfd_create with sealing"):
        image_fd = image.seal(verified)
    try:
        fds = (channel.fileno(), image_fd)
        log = subprocess.DEVNULL if log_fd is None else log_fd
        return processes.start(STARTER_MODULE, *fds, verified.digest, pass_fds=fds, stdout=log)
    finally:
        os.close(image_fd)
