"""Noticing that a module of the user's project hides one of our other top-level packages."""

import importlib.machinery
import os
import sys

from flightstack._errors import InputError

_PACKAGES = ("hypervisor", "sitl")


def refuse_namesakes() -> None:
    """Looks along the path, as the processes that we start will, and also at what is already imported."""
    installation = os.path.dirname(os.path.dirname(__file__))
    for name in _PACKAGES:
        ours = os.path.realpath(os.path.join(installation, name, "__init__.py"))
        on_path = getattr(importlib.machinery.PathFinder.find_spec(name), "origin", None)
        imported = getattr(sys.modules.get(name), "__file__", None)
        for found in (on_path, imported):
            if found is not None and os.path.realpath(found) != ours:
                cause = f"hides flightstack's own `{name}` package; rename it, or use the `flightstack` command"
                raise InputError(found, cause)
