"""Key files: one line each, `flightstack-KIND-1` and 32 bytes in hexadecimal."""

import grp
import os
import pwd
import re
import secrets
import stat
from pathlib import Path

from flightstack._errors import InputError
from flightstack._files import read_text

# The kinds of key.
ROUTE = "route"  # authenticates orders; the ground station and the vehicle share it
IMAGE_SECRET = "image"  # signs controller images, and stays on the ground
IMAGE_PUBLIC = "image-public"  # lets the vehicle check an image's signature
FILES = {ROUTE: "route.key", IMAGE_SECRET: "image.key", IMAGE_PUBLIC: "image.pub"}

_KEY_BYTES = 32  # as Ed25519 has them
_MAX_FILE_BYTES = 1024  # room for the line in any encoding
_OPEN_TO_OTHERS = stat.S_IRWXG | stat.S_IRWXO


def key_folder(given: str | Path | None) -> Path:
    """The folder given, or else that of FLIGHTSTACK_KEYS, or else the one in the user's configuration."""
    chosen = given or os.environ.get("FLIGHTSTACK_KEYS")
    return Path(chosen) if chosen else usual_folder()


def usual_folder() -> Path:
    configuration = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
    return Path(configuration, "flightstack", "keys")


def public_key(secret: bytes) -> bytes:
    """The Ed25519 public key that belongs to an image key."""
    # Imported here, because most commands that read a key do without it.
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    return Ed25519PrivateKey.from_private_bytes(secret).public_key().public_bytes_raw()


def generate(folder: Path) -> None:
    """Write a new key of each kind, for the owner's eyes alone. Refuses if any of them exists."""
    for name in FILES.values():
        if os.path.lexists(folder / name):
            raise InputError(folder / name, "exists already, and a key is never overwritten")
    image_secret = secrets.token_bytes(_KEY_BYTES)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        _write_key(folder, IMAGE_SECRET, image_secret)
        _write_key(folder, IMAGE_PUBLIC, public_key(image_secret))
        _write_key(folder, ROUTE, secrets.token_bytes(_KEY_BYTES))
    except OSError as error:
        raise InputError(folder, f"cannot be written: {error.strerror}") from None


def read_key(folder: Path, kind: str) -> bytes:
    """Refuses a key of another kind, and a secret one that other users can reach."""
    path = folder / FILES[kind]
    if not os.path.exists(path):
        raise InputError(path, "no such key; make keys with `flightstack keygen`, or name their folder with --keys")
    text = read_text(path, _MAX_FILE_BYTES).strip()
    if kind != IMAGE_PUBLIC and path.stat().st_mode & _OPEN_TO_OTHERS:
        raise InputError(path, "other users can read or change this key; run `chmod 600` on it")
    _refuse_if_others_can_replace(path)
    digit_count = 2 * _KEY_BYTES
    line = re.fullmatch(rf"{_label(kind)}\s+(?P<digits>[0-9a-fA-F]{{{digit_count}}})", text)
    if line is None:
        raise InputError(path, f"expected `{_label(kind)}` and {digit_count} hexadecimal digits", "line 1")
    return bytes.fromhex(line["digits"])


def route_key_if_any(folder: Path) -> bytes | None:
    """For a record, which does without. A key that is there must be in order."""
    return read_key(folder, ROUTE) if os.path.exists(folder / FILES[ROUTE]) else None


def is_secret(start_of_file: bytes) -> bool:
    return start_of_file.startswith(tuple(f"{_label(kind)} ".encode() for kind in (ROUTE, IMAGE_SECRET)))


def share(folder: Path, destination: Path) -> None:
    """Copy what a vehicle or a ground station needs, and not the key that signs images."""
    try:
        destination.mkdir(mode=0o700, parents=True, exist_ok=True)
        for kind in (ROUTE, IMAGE_PUBLIC):
            key = read_key(folder, kind)
            if not os.path.lexists(destination / FILES[kind]):
                _write_key(destination, kind, key)
            elif read_key(destination, kind) != key:
                raise InputError(destination / FILES[kind], "holds another key, and a key is never overwritten")
    except OSError as error:
        raise InputError(destination, f"cannot be written: {error.strerror}") from None


def _refuse_if_others_can_replace(path: Path) -> None:
    """Whoever can change even the public key decides which images fly."""
    if _others_can_write(path.stat()):
        raise InputError(path, "other users can change this key; run `chmod go-w` on it")
    for folder in {path.parent, path.resolve().parent}:
        status = folder.stat()
        if _others_can_write(status) and not status.st_mode & stat.S_ISVTX:  # in a sticky folder only its owner can
            raise InputError(folder, "other users can replace the keys in this folder; run `chmod go-w` on it")


def _others_can_write(status: os.stat_result) -> bool:
    return bool(status.st_mode & stat.S_IWOTH or (status.st_mode & stat.S_IWGRP and not _is_private_group(status)))


def _is_private_group(status: os.stat_result) -> bool:
    """Many systems give each user a group of the same name, and let that write to every new file."""
    try:
        owner = pwd.getpwuid(status.st_uid).pw_name
        group = grp.getgrgid(status.st_gid)
    except KeyError:
        return False
    return group.gr_name == owner and set(group.gr_mem) <= {owner}


def _write_key(folder: Path, kind: str, key: bytes) -> None:
    # Created with its mode, so that there is no moment at which others can open it.
    descriptor = os.open(folder / FILES[kind], os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    with open(descriptor, "w") as file:
        file.write(f"{_label(kind)} {key.hex()}\n")


def _label(kind: str) -> str:
    return f"flightstack-{kind}-1"
