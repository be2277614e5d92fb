"""Packing and signing controller images."""

import ast
import io
import json
import secrets
import zipfile
from pathlib import Path
from typing import NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from flightstack import _keys
from flightstack._errors import InputError
from flightstack._files import read_bytes, read_text
from hypervisor.face.signing import image

_SOURCES = Path(__file__).with_name("_controllers")  # in a checkout, a link to controllers/
_IN_EVERY_IMAGE = ("api.py", "observation.py", "offboard.py", "runtime.py", "safety.py", "server.py", "tracking.py")
_IN_TEST_IMAGES = ("attacks/__init__.py", "attacks/ambush.py", "attacks/behaviours.py", "attacks/worst_case.py")
_MAX_SOURCE_BYTES = 4 << 20  # leaves room in an image, which may have 16 MB
_SECRET_BYTES = 32  # of an Ed25519 key


class SignedImage(NamedTuple):
    data: bytes
    public_key: bytes

    def verified(self) -> image.Image:
        """Raises BadImage."""
        return image.verify(self.data, self.public_key)


def build(controller: Path | None, secret: bytes, attackable: bool) -> bytes:
    """A signed image of the user's tracking controller, or of ours. The safety controller is always ours."""
    names = _IN_EVERY_IMAGE + _IN_TEST_IMAGES if attackable else _IN_EVERY_IMAGE
    files = {f"controllers/{name}": (_SOURCES / name).read_text() for name in names}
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


def default_image(attackable: bool) -> SignedImage:
    """The installation's own controllers, signed with a key that lasts one flight."""
    secret = secrets.token_bytes(_SECRET_BYTES)
    return SignedImage(build(None, secret, attackable), _keys.public_key(secret))


def read_image(path: Path, keys: Path) -> SignedImage:
    """Raises InputError, also if its signature does not hold."""
    signed = SignedImage(read_bytes(path, image.MAX_BYTES), _keys.read_key(keys, _keys.IMAGE_PUBLIC))
    try:
        signed.verified()
    except image.BadImage as fault:
        raise InputError(path, str(fault)) from None
    return signed


def _source_of(path: Path) -> str:
    text = read_text(path, _MAX_SOURCE_BYTES)
    try:
        ast.parse(text)
    except SyntaxError as error:
        raise InputError(path, error.msg, f"line {error.lineno}") from None
    except (RecursionError, MemoryError, ValueError):
        raise InputError(path, "not Python, or nested too deeply") from None
    return text
