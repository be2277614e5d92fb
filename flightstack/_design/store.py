"""Certificates take seconds to compute, so each is kept under a digest of its profile and of this code.

An entry is a line with a checksum, then the certificate as JSON. It is verified again before it is used.
Finding one imports neither scipy nor cvxpy.
"""

import contextlib
import functools
import hashlib
import os
import tempfile
from dataclasses import replace
from pathlib import Path

from flightstack import _verify
from flightstack._design.profile import Profile
from flightstack._design.reader import Numbers
from hypervisor.contracts import certificate
from hypervisor.contracts.certificate import Certificate
from hypervisor.face import planning

_DESIGN_FOLDER = Path(__file__).parent


def certificate_for(profile: Profile, fresh: bool = False, gains: Numbers | None = None) -> Certificate:
    """The stored certificate, or a new one if there is none or `fresh` is set.

    With `gains`, it is for a vehicle that has those attitude gains in place of the profile's.
    """
    recipe = _recipe(profile, gains)
    path = _cache_folder() / hashlib.sha256(recipe).hexdigest()
    text = None if fresh else _read_entry(path, recipe)
    if text is None or not _is_proved(text):
        text = _compute(profile, gains).text.encode()
        with contextlib.suppress(OSError):  # a read-only home only costs time
            _write_entry(path, recipe, text)
    return Certificate.from_text(text.decode())


def has_proved_guard(stored: Certificate) -> bool:
    """Apart, so that only the flights that lean on the guard wait for its proof."""
    return stored.guard is not None and _is_proved(stored.text.encode(), ("guard",))


@functools.lru_cache(maxsize=16)  # a campaign asks about the same text for every flight
def _is_proved(text: bytes, parts: tuple[str, ...] = ("cycle",)) -> bool:
    try:
        _verify.verify(text.decode(), parts)
    except (_verify.NotProved, ValueError):
        return False
    return True


def _recipe(profile: Profile, gains: Numbers | None) -> bytes:
    """All that a certificate depends on. Where the profile's file lies is no part of that."""
    sources = sorted(_DESIGN_FOLDER.rglob("*.py"))
    sources.append(Path(certificate.__file__))
    constants = {name: value for name, value in vars(planning).items() if isinstance(value, float)}
    settings = repr((replace(profile, source=""), gains, constants))
    return settings.encode() + b"".join(path.read_bytes() for path in sources)


def _compute(profile: Profile, gains: Numbers | None) -> Certificate:
    """One that has been verified."""
    from flightstack._design.certify import certify  # brings in scipy
    from flightstack._design.guard import with_guard
    from flightstack._design.retune import certify_for_gains

    return with_guard(certify_for_gains(profile, gains) if gains else certify(profile))


def _cache_folder() -> Path:
    cache_home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(cache_home, "flightstack")


def _read_entry(path: Path, recipe: bytes) -> bytes | None:
    """None if the entry is missing, torn or edited."""
    try:
        checksum, _, text = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    return text if checksum == _checksum(recipe, text) else None


def _write_entry(path: Path, recipe: bytes, text: bytes) -> None:
    """By renaming, so that another process never reads half of it."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
        file.write(_checksum(recipe, text) + b"\n" + text)
    os.replace(file.name, path)


def _checksum(recipe: bytes, text: bytes) -> bytes:
    return hashlib.sha256(recipe + text).hexdigest().encode()
