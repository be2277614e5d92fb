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
_DESCRIPTOR_BYTES = 4


def main(control: socket.socket, image_fd: int, digest: str, parent: int) -> NoReturn:
    certificate = json.loads(control.recv(1 << 17))
    listener = [control.fileno()]  # who hears our last words; a fork puts its own socket here
    try:
        sandbox.check_system()
        # Only a controller is ever exposed, so only there is a refused call a sign of attack.
        template_filter = sandbox.Filter(sandbox.TEMPLATE, soft=True)
        controller_filter = sandbox.Filter(sandbox.CONTROLLER)
        serve = _load(image_fd, digest, certificate)
        _refuse_anything_shared()
        sandbox.on_forbidden_call(lambda name: _say(listener[0], f"forbidden system call {name}"))
        features = _shut_in(control, parent, template_filter)
        os.write(control.fileno(), json.dumps(features).encode())
        template = os.getpid()
        while (channel := _next_channel(control)) is not None:
            if _fork(channel):
                listener[0] = channel
                os.close(control.fileno())
                sandbox.die_with(template)
                controller_filter.install()
                serve(channel)
                os._exit(1)
            os.close(channel)
        with contextlib.suppress(ChildProcessError):
            os.wait()  # returns when the last child is gone
        os._exit(0)
    except (image.BadImage, sandbox.Unsupported) as refusal:
        _say(listener[0], str(refusal))
    except BaseException as error:
        _say(listener[0], f"{type(error).__name__}: {error}")
    finally:
        os._exit(1)


def _shut_in(control: socket.socket, parent: int, template_filter: sandbox.Filter) -> list[str]:
    """Returns the sandbox features in force."""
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
    return ["seccomp", *features]


def _next_channel(control: socket.socket) -> int | None:
    """The socket for one more controller, or None once the hypervisor has hung up.

    Not by `socket.recv_fds`: a newer Python may import a module there, which the sandbox forbids.
    """
    _, ancillary, _, _ = control.recvmsg(1, socket.CMSG_LEN(_DESCRIPTOR_BYTES))
    return int.from_bytes(ancillary[0][2], sys.byteorder) if ancillary else None


def _fork(channel: int) -> bool:
    """True in the new process. A failure may pass, so it costs only this one controller."""
    try:
        return os.fork() == 0
    except OSError as error:
        _say(channel, f"fork failed: {error}")
        return False


def _say(fd: int, words: str) -> None:
    with contextlib.suppress(OSError):  # no one is listening any more
        os.write(fd, LAST_WORDS + words.encode(errors="replace")[:400])


def _load(fd: int, digest: str, certificate: dict[str, Any]) -> Callable[[int], None]:
    image.check_sealed(fd, digest)
    sys.path.insert(0, f"/proc/self/fd/{fd}")
    try:
        # What `flightstack.controller` offers must be the very types that the image's runtime uses.
        sys.modules["flightstack._controllers.api"] = importlib.import_module("controllers.api")
        serve: Callable[[int], None] = importlib.import_module("controllers.runtime").prepare(certificate)
    except BaseException as error:
        raise image.BadImage(f"the image did not load: {type(error).__name__}: {error}") from None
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
