"""The process that loads the image once, shuts itself in, and from then on only forks.

It is started by exec, so it never held the key or the link, and it hears from the hypervisor alone.
"""

import contextlib
import gc
import importlib
import json
import os
import resource
import signal
import socket
import sys
from collections.abc import Callable
from typing import Any, NoReturn

from hypervisor import image, sandbox

LAST_WORDS = b"!"


def main(control: socket.socket, image_fd: int, digest: str, parent: int) -> NoReturn:
    certificate = json.loads(control.recv(1 << 17))
    channel = [control.fileno()]  # where a forbidden call is reported
    try:
        serve = _load(image_fd, digest, certificate)
        controller_filter, template_filter = sandbox.Filter(sandbox.CONTROLLER), sandbox.Filter(sandbox.TEMPLATE)
        _refuse_anything_shared()
        sandbox.on_forbidden_call(lambda name: _say(channel[0], f"forbidden system call {name}"))
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the kernel reaps
        sandbox.limit_memory(sandbox.MEMORY_ALLOWANCE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
        features = sandbox.drop_privileges(sandbox.CONTROLLER_UID)
        sandbox.die_with(parent)
        os.closerange(0, control.fileno())
        os.closerange(control.fileno() + 1, 1 << 20)
        resource.setrlimit(resource.RLIMIT_NOFILE, (1, 1))  # room for the socket of the next fork
        gc.freeze()  # a collection would touch, and so copy, every page
        template_filter.install()
    except BaseException as error:
        _say(control.fileno(), str(error) if isinstance(error, image.BadImage) else f"{type(error).__name__}: {error}")
        os._exit(1)
    os.write(control.fileno(), json.dumps(["seccomp", *features]).encode())
    template = os.getpid()
    while fds := socket.recv_fds(control, 1, 1)[1]:
        if os.fork() == 0:
            try:
                channel[0] = fds[0]
                os.close(control.fileno())
                sandbox.die_with(template)
                controller_filter.install()
                serve(fds[0])
            finally:
                os._exit(1)
        os.close(fds[0])
    with contextlib.suppress(ChildProcessError):
        os.wait()  # returns when the last child is gone
    os._exit(0)


def _say(fd: int, words: str) -> None:
    os.write(fd, LAST_WORDS + words.encode(errors="replace")[:400])


def _load(fd: int, digest: str, certificate: dict[str, Any]) -> Callable[[int], None]:
    image.check_sealed(fd, digest)
    sys.path.insert(0, f"/proc/self/fd/{fd}")
    # What `flightstack.controller` offers must be the very types that the image's runtime uses.
    sys.modules["flightstack._controllers.api"] = importlib.import_module("controllers.api")
    serve: Callable[[int], None] = importlib.import_module("controllers.runtime").prepare(certificate)
    return serve


def _refuse_anything_shared() -> None:
    """Either would let one controller leave something for the next."""
    if len(os.listdir("/proc/self/task")) > 1:
        raise image.BadImage("the image started a thread while it loaded")
    with open("/proc/self/maps") as maps:
        if any(line.split()[1][1::2] == "ws" for line in maps):
            raise image.BadImage("the image mapped shared memory while it loaded")


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]), sys.argv[3], int(sys.argv[4]))
