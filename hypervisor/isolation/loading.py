"""Running an image's set-up, and refusing what it must not leave behind."""

import _thread
import contextlib
import importlib
import json
import os
import sys
from collections.abc import Callable
from typing import NamedTuple

from hypervisor.isolation import image, output, rehearsal, set_up_access
from hypervisor.isolation.settings import Settings

MOST_THREADS = 32
_LOWEST_PRIORITY = 19  # as a nice value
_NEEDS_LONG_WINDOWS = (
    "the image started a Python thread while it loaded, and a fork has none; "
    "fly with a --window of some seconds, or do the thread's work in `control`"
)
_TOO_MANY_THREADS = (
    f"the image started more than {MOST_THREADS} threads; ask its library for fewer, "
    "as with onnxruntime's SessionOptions.intra_op_num_threads = 1 or torch.set_num_threads(1)"
)

Serve = Callable[[int], None]  # a controller's whole life, on this socket


class Loaded(NamedTuple):
    serve: Serve
    features: list[str]  # of the sandbox that set-up ran in
    has_threads: bool
    reserved_bytes: int  # of address space, that its libraries will ask for


def load(fd: int, digest: str, folder: str, certificate_text: bytes, settings: Settings) -> Loaded:
    """Every image, of whatever release, is entered by `controllers.runtime.prepare`. Raises BadImage."""
    manifest = image.manifest_of(image.read_sealed(fd, digest))
    is_restricted = set_up_access.restrict(manifest.installed, folder, settings.secrets)
    if folder:
        os.chdir(folder)
    log = output.open_log()
    output.print_to(log)
    sys.path.insert(0, f"/proc/self/fd/{fd}")
    try:
        # What `flightstack.controller` offers must be the very types that the image's runtime uses.
        sys.modules["flightstack._controllers.api"] = importlib.import_module("controllers.api")
        runtime = importlib.import_module("controllers.runtime")
        serve: Serve = runtime.prepare(json.loads(certificate_text))
    except BaseException as error:
        raise image.BadImage(f"the image did not load: {type(error).__name__}: {error}") from None
    reserved_bytes = rehearsal.prepare_for(runtime.rehearse_tracking) if folder else 0
    if not folder:
        output.print_to(log)  # the runtime of version 1 discards what is printed
    threads = _tame_threads(settings.alone)
    return Loaded(serve, ["set-up landlock"] if is_restricted else [], bool(threads), reserved_bytes)


def _tame_threads(alone: bool) -> set[int]:
    """A lone controller's threads die with it. A library's pool stays in the template, where no payload comes."""
    if _thread._count() and not alone:
        raise image.BadImage(_NEEDS_LONG_WINDOWS)
    threads = {int(name) for name in os.listdir("/proc/self/task")} - {os.getpid()}
    if len(threads) > MOST_THREADS:
        raise image.BadImage(_TOO_MANY_THREADS)
    for thread in threads:
        with contextlib.suppress(ProcessLookupError):  # it has just ended
            os.sched_setscheduler(thread, os.SCHED_OTHER, os.sched_param(0))
            os.setpriority(os.PRIO_PROCESS, thread, _LOWEST_PRIORITY)
    return threads
