"""Packing and signing controller images."""

import ast
import io
import json
import secrets
import zipfile
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from flightstack import _keys
from flightstack._errors import InputError
from flightstack._files import read_bytes, read_text
from hypervisor import image

_SOURCES = Path(__file__).with_name("_controllers")  # in a checkout, a link to controllers/
_ALWAYS = ("api", "offboard", "runtime", "safety", "tracking")
_DOOR = ("attackable", "worst_case")
_MAX_SOURCE_BYTES = 4 << 20


def build(controller: Path | None, secret: bytes, attackable: bool) -> bytes:
    """A signed image of the user's tracking controller, or of ours. The safety controller is always ours."""
    files = {f"controllers/{name}.py": (_SOURCES / f"{name}.py").read_text() for name in _ALWAYS + _DOOR * attackable}
    files["controllers/__init__.py"] = ""  # or a `controllers` further along the path would win
    manifest = {"name": "default", "tracking": "controllers.tracking", "attackable": attackable}
    if controller is not None:
        files["user_controller.py"] = _source_of(controller)
        manifest |= {"name": controller.name, "tracking": "user_controller"}
    files["controllers/manifest.json"] = json.dumps(manifest)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writer:
        for name, text in files.items():
            writer.writestr(zipfile.ZipInfo(name), text)  # undated, so that the same source gives the same image
    signature = Ed25519PrivateKey.from_private_bytes(secret).sign(image.HEADER + archive.getvalue())
    return image.HEADER + signature + archive.getvalue()


def default_image(attackable: bool) -> tuple[bytes, bytes]:
    """The installation's own controllers, signed with a key that lasts one flight; and that key's public half."""
    secret = secrets.token_bytes(32)
    return build(None, secret, attackable), _keys.public_key(secret)


def read_image(path: Path, keys: Path) -> tuple[bytes, bytes]:
    data, public = read_bytes(path, image.MAX_BYTES), _keys.read_key(keys, _keys.IMAGE_PUBLIC)
    try:
        image.verify(data, public)
    except image.BadImage as fault:
        raise InputError(path, str(fault)) from None
    return data, public


def _source_of(path: Path) -> str:
    text = read_text(path, _MAX_SOURCE_BYTES)
    try:
        ast.parse(text)
    except SyntaxError as error:
        raise InputError(path, error.msg, f"line {error.lineno}") from None
    except (RecursionError, MemoryError, ValueError):
        raise InputError(path, "not Python, or nested too deeply") from None
    return text
