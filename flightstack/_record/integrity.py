"""Checking a record against its chain."""

import hashlib
import json
import os
from enum import Enum, auto
from pathlib import Path
from typing import BinaryIO, NamedTuple

from flightstack._errors import InputError
from flightstack._record.chain import CHAIN_FILE, CHAIN_VERSION, CLOSING_FILE, Chain, Link, key_id
from flightstack._record.controller_log import LOG_FILE
from flightstack._record.folder import CHAINED_FILES

_LONGEST_LINE = 1024  # bytes; a link has about 200
_READ_BYTES = 1 << 20


class Condition(Enum):
    AUTHENTIC = auto()
    UNAUTHENTICATED = auto()  # nothing is seen to be wrong, and nothing is proved
    CUT_SHORT = auto()
    ALTERED = auto()


class Integrity(NamedTuple):
    condition: Condition
    sentence: str


class _Altered(Exception):
    """The message says where."""


def check_integrity(folder: Path, key: bytes | None, had_chain: bool, disk_failed: bool) -> Integrity:
    """The last two are the record's own word. Raises InputError if the chain is of a newer format."""
    try:
        with (folder / CHAIN_FILE).open("rb") as chain_file:
            return _check(folder, chain_file, key, disk_failed)
    except OSError:
        if had_chain:
            return Integrity(Condition.ALTERED, f"This record was altered: {CHAIN_FILE} is missing.")
        return Integrity(Condition.UNAUTHENTICATED, "This record is unauthenticated: it has no chain.")
    except _Altered as where:
        return Integrity(Condition.ALTERED, f"This record was altered: {where}.")


def _check(folder: Path, chain_file: BinaryIO, key: bytes | None, disk_failed: bool) -> Integrity:
    first_line = chain_file.readline(_LONGEST_LINE)
    if not first_line.endswith(b"\n") and not (folder / CLOSING_FILE).exists():
        return Integrity(Condition.CUT_SHORT, "This record was cut short before its chain began.")
    its_key = _key_named(folder / CHAIN_FILE, first_line)
    has_the_key = its_key is not None and its_key == key_id(key)
    can_be_followed = has_the_key or its_key is None
    links = _read_links(chain_file, Chain(key if has_the_key else None) if can_be_followed else None)
    closed = CLOSING_FILE in links
    uncovered = {name: _uncovered_bytes(folder / name, links.get(name, []), closed) for name in CHAINED_FILES}
    if uncovered[CLOSING_FILE] and not disk_failed:
        raise _Altered(f"its chain ends before {CLOSING_FILE}")
    if not closed:
        proof = "is authentic" if has_the_key else "matches it, but is unauthenticated"
        return Integrity(
            Condition.CUT_SHORT,
            f"This record was cut short, as by a crash or a full disk. What its chain covers {proof}; "
            f"{sum(uncovered.values()):,} bytes after that are not covered.",
        )
    if has_the_key:
        return Integrity(Condition.AUTHENTIC, "This record is whole, and authentic by the route key.")
    why = "it was flown without a route key" if its_key is None else "its route key is not here; name it with --keys"
    return Integrity(Condition.UNAUTHENTICATED, f"This record matches its chain, but is unauthenticated: {why}.")


def _key_named(path: Path, first_line: bytes) -> object:
    try:
        head = json.loads(first_line)
        version, key = head["version"], head["key"]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise _Altered(f"line 1 of {CHAIN_FILE} is not the start of a chain") from None
    if version != CHAIN_VERSION:
        raise InputError(path, f"this flightstack reads chains of format {CHAIN_VERSION} alone; upgrade it", "version")
    return key


def _read_links(chain_file: BinaryIO, chain: Chain | None) -> dict[str, list[Link]]:
    """Those of each file since it was last replaced. With `chain`, each line must be the one that it would write."""
    links: dict[str, list[Link]] = {}
    for number, line in enumerate(iter(lambda: chain_file.readline(_LONGEST_LINE), b""), start=2):
        if not line.endswith(b"\n") and len(line) < _LONGEST_LINE and CLOSING_FILE not in links:
            break  # a crash tore it
        link = _parse_link(line)
        if link is None or CLOSING_FILE in links or (chain and chain.line_for(link) != line):
            raise _Altered(f"line {number} of {CHAIN_FILE} does not follow from those before it")
        if link.at == 0:
            links[link.file] = []
        links.setdefault(link.file, []).append(link)
    return links


def _parse_link(line: bytes) -> Link | None:
    try:
        values = json.loads(line)
        link = Link(*(values[name] for name in Link._fields))
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    return link if link.file in CHAINED_FILES and type(link.at) is type(link.size) is int else None


def _uncovered_bytes(path: Path, links: list[Link], closed: bool) -> int:
    """Raises _Altered. A power cut can leave a file shorter or longer than its links, but never different."""
    if not path.is_file():
        if path.name == LOG_FILE and not links:  # nothing was printed, or the record is older than the log
            return 0
        if closed or path.name != CLOSING_FILE:
            raise _Altered(f"{path.name} is missing")
        return 0
    size = os.path.getsize(path)
    covered = 0
    with path.open("rb") as file:
        for link in links:
            if link.at + link.size > size and not closed:
                break
            if link.at != covered or _digest(file, link.size) != link.sha256:
                raise _Altered(f"{path.name} is not as it was written, from byte {covered:,} or soon after")
            covered += link.size
    if closed and size > covered:
        raise _Altered(f"{path.name} has {size - covered:,} bytes more than were written")
    return size - covered


def _digest(file: BinaryIO, size: int) -> str:
    digest = hashlib.sha256()
    while size > 0 and (piece := file.read(min(size, _READ_BYTES))):
        digest.update(piece)
        size -= len(piece)
    return digest.hexdigest()
