"""Key files: one line each, `flightstack-KIND-1` and 32 bytes in hexadecimal."""

import os
import re
import secrets
from pathlib import Path

from flightstack._errors import InputError
from flightstack._files import read_text

ROUTE, IMAGE_SECRET, IMAGE_PUBLIC = "route", "image", "image-public"
FILES = {ROUTE: "route.key", IMAGE_SECRET: "image.key", IMAGE_PUBLIC: "image.pub"}


def key_folder(given: str | Path | None) -> Path:
    configuration = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
    return Path(given or os.environ.get("FLIGHTSTACK_KEYS") or Path(configuration, "flightstack", "keys"))


def public_key(secret: bytes) -> bytes:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    return Ed25519PrivateKey.from_private_bytes(secret).public_key().public_bytes_raw()


def generate(folder: Path) -> None:
    for name in FILES.values():
        if os.path.lexists(folder / name):
            raise InputError(folder / name, "exists already, and a key is never overwritten")
    secret = secrets.token_bytes(32)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for kind, key in ((IMAGE_SECRET, secret), (IMAGE_PUBLIC, public_key(secret)), (ROUTE, secrets.token_bytes(32))):
            with open(os.open(folder / FILES[kind], os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(f"flightstack-{kind}-1 {key.hex()}\n")
    except OSError as error:
        raise InputError(folder, f"cannot be written: {error.strerror}") from None


def read_key(folder: Path, kind: str) -> bytes:
    path = folder / FILES[kind]
    if not os.path.exists(path):
        raise InputError(path, "no such key; make keys with `flightstack keygen`, or name their folder with --keys")
    text = read_text(path, 1024).strip()
    if kind != IMAGE_PUBLIC and path.stat().st_mode & 0o077:
        raise InputError(path, "other users can read or change this key; run `chmod 600` on it")
    if not (found := re.fullmatch(rf"flightstack-{kind}-1\s+([0-9a-fA-F]{{64}})", text)):
        raise InputError(path, f"expected `flightstack-{kind}-1` and 64 hexadecimal digits", "line 1")
    return bytes.fromhex(found[1])
