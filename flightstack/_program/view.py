"""What a program's sandbox shows of this computer, as bubblewrap's arguments and an environment."""

import os
import site
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from flightstack._controllers.attacks import intruder
from flightstack._program import files, porter
from flightstack._program.interpreters import Interpreter
from flightstack._program.reach import Address

SCRATCH = ("/tmp", "/dev/shm")
PORTER = "/run/porter.py"
INTRUDER = "/run/intruder.py"
OUR_PYTHON = os.path.realpath(getattr(sys, "_base_executable", sys.executable))
_SYSTEM = ("/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64")
_SETTINGS = ("/etc/alternatives", "/etc/ld.so.cache", "/etc/localtime", "/etc/ssl/certs")
_DEVICES = ("/dev/full", "/dev/null", "/dev/random", "/dev/urandom", "/dev/zero")
_STREAMS = {"fd": "", "stdin": "/0", "stdout": "/1", "stderr": "/2"}
_INHERITED = ("LANG", "LC_ALL", "LD_LIBRARY_PATH", "MAVLINK20", "MAVLINK_DIALECT", "PYTHONPATH", "TZ")
_TOO_WIDE = ("/", "/tmp")  # for a place where modules are looked for


def installed(interpreters: Sequence[Interpreter]) -> list[str]:
    """The folders of these, and of the porter's."""
    folders = [sys.base_prefix, os.path.dirname(OUR_PYTHON)]
    for interpreter in interpreters:
        folders += [*interpreter.prefixes, *interpreter.path]
    return [folder for folder in folders if os.path.exists(folder) and os.path.realpath(folder) not in _TOO_WIDE]


def mounts(
    own: Path, readable: Iterable[str], devices: Iterable[str], secrets: Iterable[str], scratch_bytes: int
) -> list[str]:
    """`own` is a folder with the program's files in `program`, and its `hosts`."""
    arguments = ["--proc", "/proc", "--remount-ro", "/proc"]
    for folder in SCRATCH:
        arguments += [*_parents(folder), "--perms", "1777", "--size", str(scratch_bytes), "--tmpfs", folder]
    for device in (*_DEVICES, *devices):
        arguments += [*_parents(device), "--dev-bind", device, device]
    for name, number in _STREAMS.items():
        arguments += ["--symlink", f"/proc/self/fd{number}", f"/dev/{name}"]
    shown = _outermost([*filter(os.path.exists, (*_SYSTEM, *_SETTINGS)), *_opened_up(readable)])
    sources = {path: path for path in shown}
    sources |= {files.ROOT: str(own / "program"), "/etc/hosts": str(own / "hosts")}
    sources |= {PORTER: porter.__file__, INTRUDER: intruder.__file__}
    sources |= dict.fromkeys(_places_of(secrets, shown), "/dev/null")
    for place, source in sources.items():
        arguments += [*_parents(place), "--ro-bind", source, place]
    return [*arguments, "--remount-ro", "/"]


def hosts(addresses: Iterable[Address]) -> str:
    """There is no name server in the sandbox."""
    named = (f"{address.number} {address.host}\n" for address in addresses if address.host != address.number)
    return "127.0.0.1 localhost program\n" + "".join(named)


def environment(interpreters: Sequence[Interpreter], cores: int) -> dict[str, str]:
    """Little of ours, which may hold secrets."""
    folders = [os.path.dirname(interpreter.executable) for interpreter in interpreters]
    return {name: os.environ[name] for name in _INHERITED if name in os.environ} | {
        "PATH": os.pathsep.join([*folders, os.environ.get("PATH", os.defpath)]),
        "HOME": "/tmp",
        "USER": "program",
        "PYTHONUNBUFFERED": "1",
        "PYTHONUSERBASE": site.getuserbase(),
        "OMP_NUM_THREADS": str(cores),
    }


def _parents(place: str) -> Iterator[str]:
    """Left to itself, bubblewrap would make them for their owner alone."""
    for parent in reversed(Path(place).parents[:-1]):
        yield from ("--dir", str(parent))


def _opened_up(paths: Iterable[str]) -> Iterator[str]:
    """Root's program is another user, who could not enter a private folder. So it is shown what that holds."""
    for path in map(Path, paths):
        if os.getuid() == 0 and path.is_dir() and not path.stat().st_mode & stat.S_IXOTH:
            yield from (str(child) for child in path.iterdir() if child.is_dir() or child.is_file())
        else:
            yield str(path)


def _outermost(paths: Iterable[str]) -> list[str]:
    kept: list[str] = []
    for path in sorted(set(map(os.path.abspath, paths))):
        if not any(map(Path(path).is_relative_to, kept)):
            kept.append(path)
    return kept


def _places_of(secrets: Iterable[str], shown: Sequence[str]) -> Iterator[str]:
    """Where each would be seen in the sandbox."""
    for secret in map(Path, filter(os.path.exists, secrets)):
        for path in shown:
            if secret.is_relative_to(os.path.realpath(path)):
                yield str(path / secret.relative_to(os.path.realpath(path)))
