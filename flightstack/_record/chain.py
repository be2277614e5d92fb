"""chain.jsonl, version 1: what shows that a record is as it was written.

Its first line names the key. Each further line is a link, which covers one piece of one file by its SHA-256, and ends
with an HMAC of itself and of the HMAC before. The link that covers summary.json is the last.
"""

import hashlib
import hmac
import json
from typing import NamedTuple

CHAIN_FILE = "chain.jsonl"
CHAIN_VERSION = 1
CLOSING_FILE = "summary.json"
_KEY_ID_DIGITS = 16


class Link(NamedTuple):
    file: str
    at: int  # where the piece begins; 0 also replaces all that the file held before
    size: int
    sha256: str


def record_key(route_key: bytes) -> bytes:
    """Derived, so that nothing in a record can pass for an order."""
    return hmac.digest(route_key, b"flightstack record key", "sha256")


def key_id(key: bytes | None) -> str | None:
    return hmac.digest(key, b"key id", "sha256").hex()[:_KEY_ID_DIGITS] if key else None


class Chain:
    """Without a key it still shows damage, but anyone could make it anew."""

    def __init__(self, key: bytes | None) -> None:
        self.first_line = json.dumps({"version": CHAIN_VERSION, "key": key_id(key)}).encode() + b"\n"
        self._key = key or b""
        self._mac = self.first_line

    def line_for(self, link: Link) -> bytes:
        """The next line."""
        self._mac = hmac.digest(self._key, self._mac + json.dumps(link).encode(), "sha256")
        return json.dumps(link._asdict() | {"mac": self._mac.hex()}).encode() + b"\n"


def link_over(file: str, at: int, piece: bytes) -> Link:
    return Link(file, at, len(piece), hashlib.sha256(piece).hexdigest())
