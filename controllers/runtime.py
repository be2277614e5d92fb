"""An image's entry point. The template of every release calls `prepare`, so its name and arguments never change."""

import json
import os
import pkgutil
from collections.abc import Callable
from typing import Any

from .server import Manifest, Server

_server: Server


def prepare(certificate: dict[str, Any]) -> Callable[[int], None]:
    """Runs before the sandbox closes, in the folder of the user's files. A controller calls what this returns."""
    global _server
    values = json.loads(pkgutil.get_data("controllers", "manifest.json") or b"")
    manifest = Manifest(*(values[name] for name in Manifest._fields))
    if manifest.attackable:
        from .attacks.behaviours import AttackableServer  # no other image holds it

        _server = AttackableServer(certificate, manifest)
    else:
        _server = Server(certificate, manifest)
    # What a library tries once in each new process then meets the template's filter, which refuses without killing.
    os.register_at_fork(after_in_child=_server.rehearse)
    return _server.serve


def rehearse_tracking() -> None:
    """Called in a process that is then thrown away, to see what `control` imports."""
    _server.rehearse_tracking()
