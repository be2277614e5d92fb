"""The user's files that go into an image, by the names that they have in it."""

import ast
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from flightstack import _keys
from flightstack._errors import InputError
from flightstack._files import read_bytes, read_text
from hypervisor.face.signing import image

_MAX_SOURCE_BYTES = 4 << 20
_MAX_BYTES = image.MAX_BYTES - (4 << 20)  # leaves room for the runtime, the manifest and the archive's own records
_MOST_FILES = 5000
_RESERVED = ("controllers", "flightstack", "hypervisor")  # the runtime's imports must find the runtime

Files = dict[str, bytes]


def gather(controller: Path, includes: Sequence[Path]) -> Files:
    """Raises InputError."""
    files = {controller.name: _source_of(controller).encode()}
    origins = {controller.name: controller.resolve()}
    room = _MAX_BYTES - len(files[controller.name])
    for include in includes:
        for name, path in _files_in(include, _name_in_image(include, controller.parent)):
            if origins.setdefault(name, path.resolve()) != path.resolve():
                raise InputError(path, f"would be packed as {name}, and so would {origins[name]}")
            if name in files:
                continue
            files[name] = _packable(path, name)
            room -= len(files[name]) + 2 * len(name)
            if room < 0 or len(files) > _MOST_FILES:
                raise InputError(path, f"an image holds at most {_MOST_FILES:,} files and {_MAX_BYTES >> 20} MB")
    return files


def _name_in_image(path: Path, controllers_folder: Path) -> str:
    """What lies beside or below the controller keeps its place. Anything else goes beside it."""
    path = Path(os.path.abspath(path))
    folder = os.path.abspath(controllers_folder)
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name


def _files_in(path: Path, name: str, above: tuple[Path, ...] = ()) -> Iterator[tuple[str, Path]]:
    """Hidden files, caches and other images are left out of a folder."""
    if not path.is_dir():
        yield name, path
        return
    if path.resolve() in above:
        raise InputError(path, "is a link to a folder that holds it")
    try:
        children = sorted(path.iterdir())
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror}") from None
    for child in children:
        if not child.name.startswith(".") and child.name != "__pycache__" and child.suffix != ".fsimg":
            yield from _files_in(child, Path(name, child.name).as_posix(), (*above, path.resolve()))


def _packable(path: Path, name: str) -> bytes:
    package = name.partition("/")[0].removesuffix(".py")
    if package in _RESERVED:
        raise InputError(path, f"in an image `{package}` is flightstack's own; give yours another name")
    if not name.isprintable():
        raise InputError(path, "has a name that is not plain text")
    data = read_bytes(path, _MAX_BYTES)
    if _keys.is_secret(data):
        raise InputError(path, "is a secret key, and anyone who has the image could read it")
    return data


def _source_of(path: Path) -> str:
    text = read_text(path, _MAX_SOURCE_BYTES)
    try:
        ast.parse(text)
    except SyntaxError as error:
        raise InputError(path, error.msg, f"line {error.lineno}") from None
    except (RecursionError, MemoryError, ValueError):
        raise InputError(path, "not Python, or nested too deeply") from None
    return text
