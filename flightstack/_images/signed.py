"""An image as a file: the archive, and the signature over it."""

import io
import json
import secrets
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from flightstack import _keys
from flightstack._errors import InputError
from flightstack._files import read_bytes
from flightstack._images import contents, installation
from flightstack._program.interpreters import Interpreter
from hypervisor.face.signing import image

_SOURCES = Path(__file__).parent.with_name("_controllers")  # in a checkout, a link to controllers/
_IN_EVERY_IMAGE = ("api.py", "observation.py", "offboard.py", "runtime.py", "safety.py", "server.py", "tracking.py")
_IN_TEST_IMAGES = ("attacks/__init__.py", "attacks/ambush.py", "attacks/behaviours.py", "attacks/worst_case.py")
_SECRET_BYTES = 32  # of an Ed25519 key


class SignedImage(NamedTuple):
    data: bytes
    public_key: bytes

    def verified(self) -> image.Image:
        """Raises BadImage."""
        return image.verify(self.data, self.public_key)


class Built(NamedTuple):
    data: bytes
    files: list[str]  # of the user's
    survey: installation.Survey


def pack(
    controller: Path | None,
    includes: Sequence[Path],
    secret: bytes,
    attackable: bool,
    python: Interpreter | None = None,
) -> Built:
    """A signed image of the user's tracking controller, or of ours. The safety controller is always ours."""
    names = _IN_EVERY_IMAGE + _IN_TEST_IMAGES if attackable else _IN_EVERY_IMAGE
    files = {f"controllers/{name}": (_SOURCES / name).read_bytes() for name in names}
    files["controllers/__init__.py"] = b""  # or a `controllers` further along the path would win
    own = contents.gather(controller, includes) if controller else {}
    files |= {image.FILES + name: data for name, data in own.items()}
    survey = installation.survey(own, python)
    manifest: dict[str, Any] = {"name": "default", "tracking": "controllers.tracking", "attackable": attackable}
    manifest["installed"] = survey.packages
    if controller:
        manifest |= {"name": controller.name, "tracking": "user_controller"}
    if survey.packages:
        manifest["platform"] = installation.platform()
    files[image.MANIFEST] = json.dumps(manifest, sort_keys=True).encode()
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writer:
        for name, data in sorted(files.items()):
            writer.writestr(zipfile.ZipInfo(name), data)  # undated, so that the same source gives the same image
    signature = Ed25519PrivateKey.from_private_bytes(secret).sign(image.HEADER + archive.getvalue())
    return Built(image.HEADER + signature + archive.getvalue(), sorted(own), survey)


def build(controller: Path | None, secret: bytes, attackable: bool) -> bytes:
    """Of one file."""
    return pack(controller, (), secret, attackable).data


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
