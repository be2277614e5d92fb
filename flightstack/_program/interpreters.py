"""The Python installations that a command runs on, since its sandbox must show them."""

import contextlib
import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from typing import NamedTuple

from flightstack._errors import InputError

_PYTHON = re.compile(r"(python|pypy)[\d.]*t?")
_SHEBANG_BYTES = 256
# It imports nothing, so no module of the program's can run outside the sandbox.
_ASK = "import sys; print(sys.executable, sys.prefix, sys.base_prefix, *sys.path, sep='\\0', end='')"
_ASKING_S = 60


class Interpreter(NamedTuple):
    executable: str  # behind any shim
    prefixes: tuple[str, ...]
    path: tuple[str, ...]  # where it finds modules


def is_python(word: str) -> bool:
    return bool(_PYTHON.fullmatch(os.path.basename(word)))


def interpreters_of(command: Sequence[str]) -> list[Interpreter]:
    """Those that it names, or that its script does. A shell may start one unseen, so failing that, the usual one."""
    words = [*command, *_shebang(shutil.which(command[0]) or command[0])]
    named = [found for word in words if is_python(word) and (found := shutil.which(word))]
    usual = filter(None, [shutil.which("python3")])
    return [ask(executable) for executable in dict.fromkeys(named or usual)]


def ask(executable: str) -> Interpreter:
    """Raises InputError."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    try:
        answer = subprocess.run(
            [executable, "-c", _ASK], env=environment, capture_output=True, check=True, timeout=_ASKING_S
        )
        real, prefix, base_prefix, *path = os.fsdecode(answer.stdout).split("\0")
    except (OSError, ValueError, subprocess.SubprocessError):
        raise InputError(executable, "is not a Python that runs") from None
    path = [*os.environ.get("PYTHONPATH", "").split(os.pathsep), *path]
    prefixes = (prefix, base_prefix, os.path.dirname(os.path.dirname(os.path.realpath(real))))
    return Interpreter(real, prefixes, tuple(filter(os.path.isabs, path)))


def _shebang(path: str) -> list[str]:
    with contextlib.suppress(OSError), open(path, "rb") as file:
        line = file.readline(_SHEBANG_BYTES)
        if line.startswith(b"#!"):
            return os.fsdecode(line[2:]).split()
    return []
