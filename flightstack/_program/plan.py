"""Reading and checking what `flightstack run` was given for its program."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from flightstack._errors import InputError
from flightstack._images import installation
from flightstack._program import reach
from flightstack._program.interpreters import Interpreter, interpreters_of, is_python
from flightstack._program.options import ProgramOptions
from hypervisor.face.signing import image


@dataclass(frozen=True, kw_only=True)
class ProgramPlan:
    options: ProgramOptions
    image: image.Image | None  # None runs a plain command
    interpreters: Sequence[Interpreter]
    readable: Sequence[str]
    devices: Sequence[str]
    addresses: Sequence[reach.Address]
    warnings: Sequence[str]
    window: float | None  # how long each life lasts


def plan_program(
    options: ProgramOptions, signed: tuple[Path, image.Image] | None, link_url: str | None, window: float | None
) -> ProgramPlan:
    """`signed` is the image that holds it, with its file. Raises InputError."""
    command = options.command
    if signed and not command:
        raise InputError("--program-socket", "what a container runs cannot be checked against --image")
    interpreters = interpreters_of(command) if command else []
    readable = list(map(reach.checked_readable, options.readable))
    warnings = []
    if signed:
        warnings = _check_image(*signed, interpreters)
    if command and not (signed and command[0].startswith("./")):
        found = shutil.which(command[0])
        if found is None:
            raise InputError(command[0], "no such program, or it may not be run")
        if "/" not in command[0] and not is_python(found):
            readable.append(found)
    return ProgramPlan(
        options=options,
        image=signed[1] if signed else None,
        interpreters=interpreters,
        readable=readable,
        devices=[reach.checked_device(path, link_url) for path in options.devices],
        addresses=list(dict.fromkeys(reach.checked_address(url, link_url) for url in options.addresses)),
        warnings=warnings,
        window=window,
    )


def _check_image(path: Path, verified: image.Image, interpreters: Sequence[Interpreter]) -> list[str]:
    manifest = image.manifest_of(verified.archive)
    if manifest.installed is None or manifest.name == "default":
        raise InputError(path, "holds no program's files; build it again with this release")
    return installation.check(path, manifest, interpreters[0].path if interpreters else None)
