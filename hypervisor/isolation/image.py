"""A controller image: a zip archive behind an Ed25519 signature, sealed in memory for the flight.

A file is the header, then the signature over the header and the archive, then the archive.
"""

import fcntl
import hashlib
import io
import json
import os
import zipfile
from typing import NamedTuple

MAGIC = b"FSIMAGE"
VERSION = 1
MAX_BYTES = 16 << 20  # it is held in memory, and hashed before each flight
HEADER = MAGIC + bytes([VERSION])
_SIGNATURE_BYTES = 64


class BadImage(Exception):
    """It must not fly. The message says why."""


class Image(NamedTuple):
    archive: bytes
    name: str
    attackable: bool  # a test image, which a payload can take over

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.archive).hexdigest()


def verify(data: bytes, public_key: bytes) -> Image:
    """Nothing in the archive is looked at before its signature holds."""
    from cryptography.exceptions import InvalidSignature  # kept out of the template, which every refresh forks
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    if not data.startswith(MAGIC):
        raise BadImage("not a signed image; make one with `flightstack image build`")
    if not data.startswith(HEADER):
        raise BadImage(f"this release reads images up to version {VERSION}")
    signed = data.removeprefix(HEADER)
    signature = signed[:_SIGNATURE_BYTES]
    archive = signed[_SIGNATURE_BYTES:]
    try:
        Ed25519PublicKey.from_public_bytes(public_key).verify(signature, HEADER + archive)
    except InvalidSignature:
        raise BadImage("the signature does not hold: the image was altered, or signed with another key") from None
    manifest = json.loads(zipfile.ZipFile(io.BytesIO(archive)).read("controllers/manifest.json"))
    return Image(archive, manifest["name"], manifest["attackable"])


def seal(image: Image) -> int:
    """A file in memory that holds the archive, and that nobody can change any more."""
    fd = os.memfd_create("image", os.MFD_ALLOW_SEALING | os.MFD_CLOEXEC)
    with open(fd, "wb", closefd=False) as file:
        file.write(image.archive)
    fcntl.fcntl(fd, fcntl.F_ADD_SEALS, _seals())
    return fd


def check_sealed(fd: int, digest: str) -> None:
    if fcntl.fcntl(fd, fcntl.F_GET_SEALS) & _seals() != _seals():
        raise BadImage("the image is not sealed")
    if hashlib.sha256(os.pread(fd, MAX_BYTES, 0)).hexdigest() != digest:
        raise BadImage("the sealed image is not the one that was verified")


def _seals() -> int:
    """Not a constant, so that a Python built without these can still start, and say what it lacks."""
    return fcntl.F_SEAL_SEAL | fcntl.F_SEAL_SHRINK | fcntl.F_SEAL_GROW | fcntl.F_SEAL_WRITE
