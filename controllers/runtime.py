"""An image's entry point. The template of every release calls `prepare`, so its name and arguments never change."""

import io
import json
import os
import pkgutil
import sys
from collections.abc import Callable
from typing import Any

from .server import Manifest, Server


class _Discard(io.TextIOBase):
    def write(self, text: str) -> int:
        return len(text)


def prepare(certificate: dict[str, Any]) -> Callable[[int], None]:
    """Runs once, in the template. Each fork then calls what this returns, with its socket."""
    manifest = Manifest(**json.loads(pkgutil.get_data("controllers", "manifest.json") or b""))
    server: Server
    if manifest.attackable:
        from .attacks.behaviours import AttackableServer  # no other image holds it

        server = AttackableServer(certificate, manifest)
    else:
        server = Server(certificate, manifest)
    sys.stdout = sys.stderr = _Discard()  # a controller has no terminal, and a stray print should not crash it
    # What a library tries once in each new process then meets the template's filter, which refuses without killing.
    os.register_at_fork(after_in_child=server.rehearse)
    return server.serve
