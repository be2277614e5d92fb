"""What a controller imports from outside its image: recorded when it is built, and checked before it flies."""

import ast
import contextlib
import hashlib
import importlib.machinery
import importlib.metadata
import json
import os
import subprocess
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import flightstack._images.census as census
from flightstack._errors import InputError
from flightstack._program.interpreters import Interpreter
from hypervisor.contracts.manifest import Manifest, Package
from hypervisor.face.confinement import processes

# The stack itself runs on these, and its upgrades bring new ones. That must not ground a stored image.
_SHARED_WITH_THE_STACK = ("numpy", "pymavlink")
_OURS = ("controllers", "flightstack", "hypervisor")
_CENSUS_S = 300


class Survey(NamedTuple):
    packages: dict[str, Package]  # by top-level name
    missing: list[str]


def platform() -> str:
    """Compiled modules, and some generated ones, differ from one of these to the next."""
    return str(sysconfig.get_config_var("SOABI"))


def survey(files: Mapping[str, bytes], python: Interpreter | None = None) -> Survey:
    """`files` are the user's own, and `python` runs them if ours does not. Raises InputError."""
    path = python.path if python else _our_path()
    packed = {name.partition("/")[0].partition(".")[0] for name in files if len(files) > 1}  # one alone is no module
    modules = {
        module
        for name, data in files.items()
        if name.endswith(".py")
        for module in _imports_in(data)
        if _is_third_party(module) and _top(module) not in packed
    }
    by_package: dict[str, dict[str, str]] = {_top(module): {} for module in modules if _parent_of(_top(module), path)}
    missing = sorted({_top(module) for module in modules} - by_package.keys())
    for module, origin in _census(sorted(modules), python).items():
        parent = _parent_of(_top(module), path)
        if _is_third_party(module) and parent and Path(origin).is_relative_to(parent) and (digest := _digest(origin)):
            by_package.setdefault(_top(module), {})[os.path.relpath(origin, parent)] = digest
    versions = _versions(by_package, path)
    return Survey({name: {"version": versions[name], "files": hashes} for name, hashes in by_package.items()}, missing)


def check(image_path: Path, manifest: Manifest, programs_path: Sequence[str] | None = None) -> list[str]:
    """A program finds its modules along a path of its own. Returns warnings. Raises InputError."""
    path = programs_path or _our_path()
    packages = manifest.installed or {}
    versions = _versions(packages, path)
    same_platform = manifest.platform == platform()
    warnings = []
    for name, package in packages.items():
        difference = _difference(name, package, _parent_of(name, path), versions[name], same_platform)
        if difference and name not in _SHARED_WITH_THE_STACK:
            raise InputError(image_path, f"{difference}; install what it was built with, or build the image again")
        if difference:
            warnings.append(f"The image {difference}.")
    if packages and not same_platform:
        warnings.append(f"The image was built on {manifest.platform}, so its libraries are checked by version alone.")
    return warnings


def _difference(
    name: str, package: Package, parent: Path | None, version: str | None, same_platform: bool
) -> str | None:
    if parent is None:
        return f"imports {name}, which is not installed here"
    if version != package["version"]:
        return f"was built with {name} {package['version']}, and this installation has {version}"
    if same_platform or version is None:
        for file, digest in package["files"].items():
            if _digest(parent / file) != digest:
                return f"was built with another {file} than the one in {parent}"
    return None


def _imports_in(source: bytes) -> Iterator[str]:
    """Those inside functions too."""
    with contextlib.suppress(SyntaxError, ValueError, RecursionError, MemoryError):  # it may be data, and never run
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _census(modules: list[str], python: Interpreter | None) -> dict[str, str]:
    """The file of each module that importing these brings in."""
    if not modules:
        return {}
    with _start_census(python) as process:
        try:
            origins: dict[str, str] = json.loads(process.communicate(json.dumps(modules).encode(), _CENSUS_S)[0])
        except (subprocess.TimeoutExpired, ValueError):
            process.kill()
            raise InputError(", ".join(sorted(set(map(_top, modules)))), "importing these crashed or hung") from None
    return origins


def _start_census(python: Interpreter | None) -> subprocess.Popen[bytes]:
    pipe = subprocess.PIPE
    if python is None:
        return processes.start(census.__name__, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    return subprocess.Popen([python.executable, census.__file__], stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)


def _versions(packages: Mapping[str, object], path: Sequence[str]) -> dict[str, str | None]:
    """Of the distributions that provide each."""
    found: dict[str, set[str]] = {name: set() for name in packages}
    seen = set()
    for distribution in importlib.metadata.distributions(path=list(path)) if packages else ():
        if distribution.name not in seen:  # one further along the path is hidden
            seen.add(distribution.name)
            for name in _provided_by(distribution) & found.keys():
                found[name].add(distribution.version)
    return {name: ", ".join(sorted(versions)) or None for name, versions in found.items()}


def _provided_by(distribution: importlib.metadata.Distribution) -> set[str]:
    declared = (distribution.read_text("top_level.txt") or "").split()
    return set(declared) or {_top(file.parts[0]) for file in distribution.files or () if file.suffix == ".py"}


def _our_path() -> list[str]:
    return list(filter(os.path.isabs, sys.path))


def _parent_of(package: str, path: Sequence[str]) -> Path | None:
    """The folder in which an import would find it."""
    spec = importlib.machinery.PathFinder.find_spec(package, list(path))
    if spec is None:
        return None
    return Path(next(iter(spec.submodule_search_locations or [str(spec.origin)]))).parent


def _digest(path: str | Path) -> str | None:
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _top(module: str) -> str:
    return module.partition(".")[0]


def _is_third_party(module: str) -> bool:
    top = _top(module)
    return top not in sys.stdlib_module_names and top not in _OURS and not top.startswith("_sysconfigdata")
