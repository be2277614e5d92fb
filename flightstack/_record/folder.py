"""The record's files. A failing disk costs the record, never the flight."""

import contextlib
import json
import os
from pathlib import Path

from flightstack._errors import InputError
from flightstack._record.chain import CHAIN_FILE, CLOSING_FILE, Chain, link_over
from flightstack._record.controller_log import LOG_FILE

_APPENDED_TO = ("record.json", "certificate.json", "flight.csv", "events.jsonl", "flight.tlog", LOG_FILE)
CHAINED_FILES = (*_APPENDED_TO, CLOSING_FILE)
FILES = (*CHAINED_FILES, CHAIN_FILE, "report.html")
_SUMMARY_RESERVE = 16 << 10  # bytes: more than a summary with all its texts


def refuse_if_used(path: Path) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(path, "is a file, and --out needs a folder")
    for name in FILES:
        if os.path.lexists(path / name):
            raise InputError(path, f"holds a record already ({name}), and a record is never overwritten")


class Folder:
    def __init__(self, path: Path, key: bytes | None = None) -> None:
        """`key` authenticates the chain."""
        refuse_if_used(path)
        self.path = path
        self.failure: str | None = None
        self._pending: dict[str, list[bytes]] = {}
        self._fds: dict[str, int] = {}
        self._chain = Chain(key)
        try:
            path.mkdir(parents=True, exist_ok=True)
            for name in (*_APPENDED_TO, CHAIN_FILE):
                self._fds[name] = os.open(path / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_CLOEXEC, 0o644)
            # Space for the summary, taken while there still is some.
            (path / ".summary").write_bytes(b" " * _SUMMARY_RESERVE)
        except OSError as error:
            raise InputError(path, f"cannot hold a record: {error.strerror}") from None
        self._write(CHAIN_FILE, self._chain.first_line)

    def append(self, name: str, data: bytes) -> None:
        """It is written at the next `flush`."""
        self._pending.setdefault(name, []).append(data)

    def flush(self) -> None:
        pending = self._pending
        self._pending = {}
        for name, pieces in pending.items():
            data = b"".join(pieces)
            at = self._write(name, data)
            if at is not None:
                self._cover(name, at, data)

    def replace(self, name: str, values: object) -> None:
        """A JSON file, as a whole or not at all."""
        data = as_json(values)
        with contextlib.suppress(OSError):
            (self.path / ".next").write_bytes(data)
            if self._cover(name, 0, data):  # or the chain would call the file altered
                os.replace(self.path / ".next", self.path / name)

    def close(self, summary: object | None) -> None:
        self.flush()
        with contextlib.suppress(OSError):
            if summary is None:
                os.unlink(self.path / ".summary")
            else:
                self._write_summary(as_json(summary))
        for fd in self._fds.values():
            os.close(fd)
        self._fds.clear()

    def _write_summary(self, data: bytes) -> None:
        with open(self.path / ".summary", "r+b") as file:
            file.write(data)
            file.truncate()
        self._cover(CLOSING_FILE, 0, data)
        os.replace(self.path / ".summary", self.path / CLOSING_FILE)

    def _cover(self, name: str, at: int, data: bytes) -> bool:
        return self._write(CHAIN_FILE, self._chain.line_for(link_over(name, at, data))) is not None

    def _write(self, name: str, data: bytes) -> int | None:
        """Returns where it begins, or None if the file has failed, now or before."""
        fd = self._fds.get(name)
        if fd is None:
            return None
        at = os.lseek(fd, 0, os.SEEK_CUR)
        try:
            while data:
                data = data[os.write(fd, data) :]
        except OSError as error:
            self.failure = f"The record is incomplete: {name} could not be written ({error.strerror})."
            with contextlib.suppress(OSError):
                os.ftruncate(fd, at)  # so that it ends on a whole row
            os.close(self._fds.pop(name))
            return None
        return at


def as_json(values: object) -> bytes:
    return json.dumps(values, indent=1).encode() + b"\n"
