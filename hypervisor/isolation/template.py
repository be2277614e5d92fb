"""The process that loads the image once and shuts itself in. Then it only forks, or is the one controller itself.

It is started by exec, so it never held the key or the link, and it hears from the hypervisor alone.
"""

import contextlib
import gc
import json
import os
import resource
import signal
import socket
import sys
from typing import NoReturn

from hypervisor.contracts.observation import LAST_WORDS, MAX_LAST_WORDS
from hypervisor.isolation import image, loading, memory_map, output, policy, sandbox, seccomp
from hypervisor.isolation.processes import Priority
from hypervisor.isolation.settings import Settings
from hypervisor.isolation.support import Unsupported

CONTROLLER_UID = 64990  # in a range that Debian leaves to packages, so it is no person's
MEMORY_ALLOWANCE = 64 << 20  # bytes beyond what the image's imports and set-up took
_MAX_BRIEFING_BYTES = 1 << 17
_FD_BYTES = 4


class Template:
    def __init__(self, control: socket.socket) -> None:
        self._control = control
        self._listener = control.fileno()  # who hears our last words; a fork puts its own socket here

    def run(self, image_fd: int, digest: str, parent: int, folder: str) -> NoReturn:
        """Forks return through here too, so however a process ends, it says why."""
        try:
            self._load_and_serve(image_fd, digest, parent, folder)
        except (image.BadImage, Unsupported) as refusal:
            _say(self._listener, str(refusal))
        except BaseException as error:
            _say(self._listener, f"{type(error).__name__}: {error}")
        finally:
            os._exit(1)

    def _load_and_serve(self, image_fd: int, digest: str, parent: int, folder: str) -> None:
        sandbox.die_with(parent)
        certificate_text = self._control.recv(_MAX_BRIEFING_BYTES)
        settings = Settings(*json.loads(self._control.recv(_MAX_BRIEFING_BYTES)))
        controller_filter = seccomp.Filter(policy.CONTROLLER, failing=policy.HARMLESS)
        # Only a controller is ever exposed, so only there is a refused call a sign of attack.
        own_filter = controller_filter if settings.alone else seccomp.Filter(policy.TEMPLATE, soft=True)
        loaded = loading.load(image_fd, digest, folder, certificate_text, settings)
        images_memory = memory_map.regions()
        seccomp.on_forbidden_call(lambda name: _say(self._listener, f"forbidden system call {name}"))
        memory_map.protect_code(images_memory)
        memory_map.refuse_what_is_left()
        sandbox.limit_memory(MEMORY_ALLOWANCE + loaded.reserved_bytes)
        features = ["seccomp", *self._give_up_rights(parent), *loaded.features]
        if loaded.has_threads:
            own_filter.install_in_all_threads()
        else:
            own_filter.install()
        if settings.tells_features:
            os.write(self._control.fileno(), json.dumps(features).encode())
        if settings.alone:
            loaded.serve(self._control.fileno())
        else:
            self._fork_on_request(loaded.serve, controller_filter)

    def _fork_on_request(self, serve: loading.Serve, controller_filter: seccomp.Filter) -> NoReturn:
        template_pid = os.getpid()
        while (channel := self._next_channel()) is not None:
            if _fork(channel):
                self._listener = channel
                os.close(self._control.fileno())
                sandbox.die_with(template_pid)
                controller_filter.install()
                serve(channel)
                os._exit(1)
            os.close(channel)
        with contextlib.suppress(ChildProcessError):
            os.wait()  # returns when the last child is gone
        os._exit(0)

    def _give_up_rights(self, parent: int) -> list[str]:
        """Returns the sandbox features in force."""
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the kernel reaps
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
        features = sandbox.drop_privileges(CONTROLLER_UID, Priority.CONTROLLER)
        sandbox.die_with(parent)  # again, since a change of uid undoes it
        sandbox.close_all_but(output.STDOUT, output.STDERR, self._control.fileno())
        resource.setrlimit(resource.RLIMIT_NOFILE, (1, 1))  # room for the socket of the next fork
        gc.freeze()  # a collection would touch, and so copy, every page
        return features

    def _next_channel(self) -> int | None:
        """The socket for one more controller, or None once the hypervisor has hung up.

        Not by `socket.recv_fds`: a newer Python may import a module there, which the sandbox forbids.
        """
        _, ancillary, _, _ = self._control.recvmsg(1, socket.CMSG_LEN(_FD_BYTES))
        if not ancillary:
            return None
        ((_, _, fd),) = ancillary
        return int.from_bytes(fd, sys.byteorder)


def _fork(channel: int) -> bool:
    """True in the new process. A failure may pass, so it costs only this one controller."""
    try:
        return os.fork() == 0
    except OSError as error:
        _say(channel, f"fork failed: {error}")
        return False


def _say(fd: int, words: str) -> None:
    with contextlib.suppress(OSError):  # no one is listening any more
        os.write(fd, LAST_WORDS + words.encode(errors="replace")[:MAX_LAST_WORDS])


if __name__ == "__main__":
    _, control_fd, image_fd, digest, parent, folder = sys.argv
    Template(socket.socket(fileno=int(control_fd))).run(int(image_fd), digest, int(parent), folder)
