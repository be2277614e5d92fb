"""Finding and decoding the files that people write, however their editor saved them."""

import codecs
import os
import stat
from pathlib import Path

from flightstack._errors import InputError

_SHIPPED = Path(__file__).with_name("_configs").resolve()  # in a checkout, a link to configs/
# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECODED_MARK = "\ufeff"  # what a byte-order mark becomes when the codec leaves it in
_END_OF_FILE_MARK = "\x1a"  # Ctrl-Z, with which some Windows tools end a file


def shipped(kind: str) -> dict[str, Path]:
    """The shipped `profiles`, `missions`, `envelopes` or `attacks`, by name."""
    return {path.stem: path for path in sorted((_SHIPPED / kind).glob("*.toml"))}


def locate(name: str | Path, kind: str) -> Path:
    """A shipped name wins over a file of that name, so that `paper` means the same in every folder."""
    known = shipped(kind)
    if isinstance(name, str) and name in known:
        return known[name]
    if not os.path.exists(name):
        raise InputError(name, f"no such file, and not one of the shipped {kind} ({', '.join(known)})")
    return Path(name)


def read_bytes(path: Path, limit: int) -> bytes:
    """Refuses a file of more than `limit` bytes, and a pipe or a device, which could keep us waiting."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(path, "not a regular file")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(path, f"larger than the limit of {limit:,} bytes")
    return data


def read_text(path: Path, limit: int) -> str:
    """The file's text, with plain newlines and no byte-order mark."""
    data = read_bytes(path, limit)
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"byte 0x{data[error.start]:02x} is not {encoding.upper()}; save the file as UTF-8"
        raise InputError(path, cause, f"line {line}") from None
    text = text.lstrip(_DECODED_MARK).rstrip(_END_OF_FILE_MARK)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Every format here starts with ASCII, so a zero byte beside it shows UTF-16 without a mark.
    if data[1:2] == b"\0":
        return "utf-16-le"
    if data[:1] == b"\0":
        return "utf-16-be"
    return "utf-8"
