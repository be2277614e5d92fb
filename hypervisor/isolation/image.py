"""A controller image: a zip archive behind an Ed25519 signature, sealed in memory for the flight.

A file is the header, then the signature over the header and the archive, then the archive.
"""

import contextlib
import fcntl
import hashlib
import io
import os
import zipfile
from collections.abc import Iterator
from typing import NamedTuple

from hypervisor.contracts.manifest import Manifest

MAGIC = b"FSIMAGE"
VERSION = 2
MAX_BYTES = 64 << 20  # it is held in memory, and hashed before each flight
HEADER = MAGIC + bytes([VERSION])
MANIFEST = "controllers/manifest.json"
FILES = "files/"  # the folder of the user's own, which version 1 lacks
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
    header = data[: len(HEADER)]
    if header[-1] not in range(1, VERSION + 1):
        raise BadImage(f"this release reads images up to version {VERSION}")
    signed = data.removeprefix(header)
    signature = signed[:_SIGNATURE_BYTES]
    archive = signed[_SIGNATURE_BYTES:]
    try:
        Ed25519PublicKey.from_public_bytes(public_key).verify(signature, header + archive)
    except InvalidSignature:
        raise BadImage("the signature does not hold: the image was altered, or signed with another key") from None
    manifest = manifest_of(archive)
    return Image(archive, manifest.name, manifest.attackable)


def manifest_of(archive: bytes) -> Manifest:
    return Manifest.decode(zipfile.ZipFile(io.BytesIO(archive)).read(MANIFEST))


def seal(image: Image) -> int:
    """A file in memory that holds the archive, and that nobody can change any more."""
    fd = os.memfd_create("image", os.MFD_ALLOW_SEALING | os.MFD_CLOEXEC)
    with open(fd, "wb", closefd=False) as file:
        file.write(image.archive)
    fcntl.fcntl(fd, fcntl.F_ADD_SEALS, _seals())
    return fd


def read_sealed(fd: int, digest: str) -> bytes:
    if fcntl.fcntl(fd, fcntl.F_GET_SEALS) & _seals() != _seals():
        raise BadImage("the image is not sealed")
    archive = os.pread(fd, os.fstat(fd).st_size, 0)
    if hashlib.sha256(archive).hexdigest() != digest:
        raise BadImage("the sealed image is not the one that was verified")
    return archive


@contextlib.contextmanager
def unpacked(fd: int) -> Iterator[str]:
    """A private folder with the user's files, or "" if there are none. Shared libraries load only from real files."""
    with zipfile.ZipFile(f"/proc/self/fd/{fd}") as archive:
        names = [name for name in archive.namelist() if name.startswith(FILES)]
        if not names:
            yield ""
            return
        import tempfile  # likewise kept out of the template

        with tempfile.TemporaryDirectory(prefix="flightstack-image-") as folder:
            archive.extractall(folder, names)
            yield os.path.join(folder, FILES)


def _seals() -> int:
    """Not a constant, so that a Python built without these can still start, and say what it lacks."""
    return fcntl.F_SEAL_SEAL | fcntl.F_SEAL_SHRINK | fcntl.F_SEAL_GROW | fcntl.F_SEAL_WRITE
