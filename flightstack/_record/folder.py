"""The record's files. A failing disk costs the record, never the flight."""

import contextlib
import json
import os
from pathlib import Path

from flightstack._errors import InputError

_APPENDED_TO = ("record.json", "certificate.json", "flight.csv", "events.jsonl", "flight.tlog")
FILES = (*_APPENDED_TO, "summary.json", "report.html")
_SUMMARY_RESERVE = 16 << 10  # bytes: more than a summary with all its texts


def refuse_if_used(path: Path) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(path, "is a file, and --out needs a folder")
    for name in FILES:
        if os.path.lexists(path / name):
            raise InputError(path, f"holds a record already ({name}), and a record is never overwritten")


class Folder:
    def __init__(self, path: Path) -> None:
        refuse_if_used(path)
        self.path = path
        self.failure: str | None = None
        self._pending: dict[str, list[bytes]] = {}
        self._fds: dict[str, int] = {}
        try:
            path.mkdir(parents=True, exist_ok=True)
            for name in _APPENDED_TO:
                self._fds[name] = os.open(path / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_CLOEXEC, 0o644)
            # Space for the summary, taken while there still is some.
            (path / ".summary").write_bytes(b" " * _SUMMARY_RESERVE)
        except OSError as error:
            raise InputError(path, f"cannot hold a record: {error.strerror}") from None

    def append(self, name: str, data: bytes) -> None:
        """It is written at the next `flush`."""
        self._pending.setdefault(name, []).append(data)

    def flush(self) -> None:
        pending = self._pending
        self._pending = {}
        for name, pieces in pending.items():
            fd = self._fds.get(name)
            if fd is None:
                continue  # it has failed before
            data = b"".join(pieces)
            size_before = os.lseek(fd, 0, os.SEEK_CUR)
            try:
                while data:
                    data = data[os.write(fd, data) :]
            except OSError as error:
                self.failure = f"The record is incomplete: {name} could not be written ({error.strerror})."
                with contextlib.suppress(OSError):
                    os.ftruncate(fd, size_before)  # so that it ends on a whole row
                os.close(self._fds.pop(name))

    def replace(self, name: str, values: object) -> None:
        """A JSON file, as a whole or not at all."""
        with contextlib.suppress(OSError):
            (self.path / ".next").write_bytes(as_json(values))
            os.replace(self.path / ".next", self.path / name)

    def close(self, summary: object | None) -> None:
        self.flush()
        for fd in self._fds.values():
            os.close(fd)
        self._fds.clear()
        with contextlib.suppress(OSError):
            if summary is None:
                os.unlink(self.path / ".summary")
                return
            with open(self.path / ".summary", "r+b") as file:
                file.write(as_json(summary))
                file.truncate()
            os.replace(self.path / ".summary", self.path / "summary.json")


def as_json(values: object) -> bytes:
    return json.dumps(values, indent=1).encode() + b"\n"
