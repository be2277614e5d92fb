"""Certificates take seconds to compute, so each is kept under a digest of its profile and of this code."""

import contextlib
import hashlib
import json
import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from flightstack._design.profile import Numbers, Profile
from hypervisor import certificate, progress, route


def certificate_for(profile: Profile, fresh: bool = False, gains: Numbers | None = None) -> dict[str, Any]:
    """With `gains`, for a vehicle that has those attitude gains in place of the profile's."""
    sources = [
        *sorted(Path(__file__).parent.glob("*.py")),
        *(Path(str(m.__file__)) for m in (certificate, progress, route)),
    ]
    inputs = repr((replace(profile, source=""), gains)).encode() + b"".join(path.read_bytes() for path in sources)
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "flightstack"
    path = folder / hashlib.sha256(inputs).hexdigest()
    with contextlib.suppress(OSError):
        digest, _, text = path.read_bytes().partition(b"\n")
        if not fresh and digest == _digest(inputs, text):
            return dict(json.loads(text))
    from flightstack._design.certify import certify  # brings in scipy
    from flightstack._design.retune import certify_for_gains

    text = json.dumps(certify_for_gains(profile, gains) if gains else certify(profile)).encode()
    with contextlib.suppress(OSError):  # a read-only home only costs time
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
            file.write(_digest(inputs, text) + b"\n" + text)
        os.replace(file.name, path)
    return dict(json.loads(text))


def _digest(inputs: bytes, text: bytes) -> bytes:
    """Shows an entry that was torn or edited."""
    return hashlib.sha256(inputs + text).hexdigest().encode()
