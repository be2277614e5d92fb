"""Telemetry for ground stations that connect, as they must through a container's published port. It reads nothing."""

import contextlib
import os
import socket
import time
from collections import deque
from pathlib import Path

from flightstack._errors import InputError
from flightstack._telemetry.retelling import Reteller
from hypervisor.face.mavlink import parse_url

_LOOK_S = 0.05
_READ_BYTES = 1 << 18
_MOST_WATCHERS = 8  # one more replaces the oldest
_LIVE_S = 5.0  # a log that has not grown for longer is of a flight that is over


def serve(records: Path, url: str) -> None:
    """Until it is interrupted. Raises InputError."""
    if not records.is_dir():
        raise InputError(records, "no such folder")
    watchers: deque[socket.socket] = deque()
    with _listen(url) as listener:
        while True:
            _admit(listener, watchers)
            if log := _live_log(records):
                _follow(log, listener, watchers)
            time.sleep(10 * _LOOK_S)


def _listen(url: str) -> socket.socket:
    try:
        endpoint = parse_url(url)
        if endpoint.transport != "tcp":
            raise ValueError("expected tcp://HOST:PORT")
        listener = socket.create_server((endpoint.address, endpoint.number))
    except (ValueError, OSError) as error:
        raise InputError(url, f"cannot listen there: {getattr(error, 'strerror', None) or error}") from None
    listener.setblocking(False)
    return listener


def _live_log(records: Path) -> Path | None:
    return max(filter(_is_live, records.glob("*/flight.tlog")), default=None)


def _is_live(log: Path) -> bool:
    with contextlib.suppress(OSError):
        return time.time() - log.stat().st_mtime < _LIVE_S and not os.path.exists(log.with_name("summary.json"))
    return False


def _follow(path: Path, listener: socket.socket, watchers: deque[socket.socket]) -> None:
    reteller = Reteller()
    with contextlib.suppress(OSError), path.open("rb") as log:
        while (piece := log.read(_READ_BYTES)) or _is_live(path):
            _admit(listener, watchers)
            frames = b"".join(reteller.feed(piece))
            if len(piece) < _READ_BYTES:  # otherwise it is still catching up, and those are old
                _tell(watchers, frames)
                time.sleep(_LOOK_S)


def _admit(listener: socket.socket, watchers: deque[socket.socket]) -> None:
    with contextlib.suppress(OSError):
        watchers.append(listener.accept()[0])
    if len(watchers) > _MOST_WATCHERS:
        watchers.popleft().close()


def _tell(watchers: deque[socket.socket], frames: bytes) -> None:
    for watcher in list(watchers):
        try:
            watcher.send(frames, socket.MSG_DONTWAIT)
        except OSError:  # it has gone, or is far behind
            watchers.remove(watcher)
            watcher.close()
