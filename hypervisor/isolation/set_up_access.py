"""What an image's imports and `setup` may reach. It is signed code, but it has no business with the keys."""

import importlib.machinery
import os
import site
import sys
from collections.abc import Iterable, Iterator

from hypervisor.isolation import landlock, sandbox

# What the dynamic linker, the C library and numerical libraries look at.
_SYSTEM = (
    *("/bin", "/lib", "/lib64", "/sbin", "/usr", "/proc", "/sys"),
    *("/dev/urandom", "/etc/ld.so.cache", "/etc/localtime"),
)
_ALWAYS_IMPORTED = ("flightstack", "hypervisor", "numpy", "pymavlink")


def restrict(packages: Iterable[str] | None, folder: str, secrets: Iterable[str]) -> bool:
    """Returns whether this kernel could. `folder` holds the image's files, and `packages` are those that it imports."""
    sandbox.forbid_new_privileges()
    hidden = {os.path.realpath(path) for path in secrets}
    if packages is None:  # version 1 could pack no file, so its set-up may read any but the keys
        return landlock.keep_from_all_but(_without(hidden, ["/"]))
    readable = [folder, *_SYSTEM, *_installation([*_ALWAYS_IMPORTED, *packages])]
    return landlock.restrict_set_up(_without(hidden, readable))


def _installation(packages: Iterable[str]) -> Iterator[str]:
    yield from (sys.prefix, sys.base_prefix, site.getusersitepackages())
    yield from os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep)
    for name in packages:
        if spec := importlib.machinery.PathFinder.find_spec(name):
            for place in spec.submodule_search_locations or [str(spec.origin)]:
                yield from (place, f"{place}.libs")  # wheels keep their shared libraries beside the package


def _without(hidden: set[str], paths: Iterable[str]) -> Iterator[str]:
    """Landlock can only allow, so a folder that holds a secret is replaced by all else that it holds."""
    for path in {os.path.realpath(path) for path in paths if path}:
        if any(_is_within(path, secret) for secret in hidden):
            continue
        if not any(_is_within(secret, path) for secret in hidden):
            yield path
        elif os.access(path, os.R_OK) and os.path.isdir(path):
            yield from _without(hidden, (entry.path for entry in os.scandir(path) if not entry.is_symlink()))


def _is_within(path: str, folder: str) -> bool:
    return os.path.commonpath([path, folder]) == folder
