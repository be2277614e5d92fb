"""The files that a program sees as its own: a copy, or a signed image's.

A copy holds no socket, pipe or key, whoever owns it can be anyone, and every refresh gets the same one.
"""

import contextlib
import io
import os
import shutil
import zipfile
from collections import deque
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from flightstack import _keys
from flightstack._program.interpreters import is_python
from hypervisor.face.signing import image

ROOT = "/program"  # in the sandbox
_MOST_FILES = 5000  # and folders
_MOST_BYTES = 256 << 20
_NOT_THE_PROGRAMS = ("pyvenv.cfg", "record.json")  # a folder that holds one is an environment, or a flight's record
_FOR_ANYONE = 0o755


class Placed(NamedTuple):
    command: list[str]  # as it runs in the sandbox
    folder: str  # where it runs
    left_out: str | None = None  # the first file that was beyond the limits


def unpack(verified: image.Image, command: Sequence[str], target: Path) -> Placed:
    with zipfile.ZipFile(io.BytesIO(verified.archive)) as archive:
        archive.extractall(target.parent, [name for name in archive.namelist() if name.startswith(image.FILES)])
    (target.parent / image.FILES).rename(target)
    _open_to_all(target)
    return Placed(list(command), ROOT)


def copy(command: Sequence[str], secrets: Collection[str], target: Path) -> Placed:
    """What the command names, the folders of that, and the working folder. Each keeps its path, below ROOT."""
    named = {word: Path(os.path.abspath(word)) for word in command if os.path.isfile(word) and not is_python(word)}
    named = {word: path for word, path in named.items() if not path.is_relative_to("/usr")}
    working = Path.cwd()
    (target / working.relative_to("/")).mkdir(parents=True)
    copier = _Copier(secrets, target)
    copier.copy(list(named.values()))
    for folder in dict.fromkeys([*(path.parent for path in named.values()), working]):
        if folder != Path("/"):
            copier.copy([folder])
    _open_to_all(target)
    words = [ROOT + word if word in named and os.path.isabs(word) else word for word in command]
    return Placed(words, ROOT + str(working), copier.left_out)


class _Copier:
    def __init__(self, secrets: Collection[str], target: Path) -> None:
        self.left_out: str | None = None
        self._secrets = secrets
        self._target = target
        self._seen: set[Path] = set()
        self._room = _MOST_BYTES

    def copy(self, paths: list[Path]) -> None:
        """Breadth first, so that what is nearest comes before the limits are reached."""
        waiting = deque(paths)
        while waiting:
            path = waiting.popleft()
            if path in self._seen or path == self._target.parent:
                continue
            if len(self._seen) >= _MOST_FILES:
                self.left_out = self.left_out or str(path)
                return
            self._seen.add(path)
            with contextlib.suppress(OSError):  # what we cannot read, the program could not have either
                if path.is_file():
                    self._copy_file(path)
                elif path in paths or _may_be_the_programs(path):
                    waiting += sorted(child for child in path.iterdir() if not child.name.startswith("."))

    def _copy_file(self, path: Path) -> None:
        with path.open("rb") as file:
            if str(path.resolve()) in self._secrets or _keys.is_secret(file.read(64)):
                return
        if path.stat().st_size > self._room:
            self.left_out = self.left_out or str(path)
            return
        self._room -= path.stat().st_size
        copied = self._target / path.relative_to("/")
        copied.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copied)


def _may_be_the_programs(folder: Path) -> bool:
    if not folder.is_dir() or folder.is_symlink() or folder.name == "__pycache__":
        return False
    return not any((folder / name).exists() for name in _NOT_THE_PROGRAMS)


def _open_to_all(target: Path) -> None:
    """The folder around it keeps other users out."""
    for path in (target, *target.rglob("*")):
        path.chmod(_FOR_ANYONE)
