"""Noticing that a module of the user's project hides one of our other top-level packages."""

import functools
import importlib.machinery
import os
import sys
from collections.abc import Callable, Iterable
from typing import ParamSpec, TypeVar

from flightstack._errors import InputError

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


def refuse_namesakes(packages: Iterable[str] = ("hypervisor", "sitl")) -> None:
    """Looks along the path, as the processes that we start will, and also at what is already imported."""
    installation = os.path.dirname(os.path.dirname(__file__))
    for name in packages:
        ours = os.path.realpath(os.path.join(installation, name, "__init__.py"))
        on_path = getattr(importlib.machinery.PathFinder.find_spec(name), "origin", None)
        imported = getattr(sys.modules.get(name), "__file__", None)
        for found in (on_path, imported):
            if found is not None and os.path.realpath(found) != ours:
                cause = f"hides flightstack's own `{name}` package; give it another name"
                raise InputError(found, cause)


def guarded(function: Callable[_Parameters, _Result], *packages: str) -> Callable[_Parameters, _Result]:
    """A function of the public API that first refuses namesakes of the packages that it uses."""

    @functools.wraps(function)
    def call(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        refuse_namesakes(packages)
        return function(*arguments, **keywords)

    call.__module__ = "flightstack"  # where pickle must look, to send it to a worker
    return call
