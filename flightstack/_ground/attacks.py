"""Attack scripts: what to inject into our own stack, when, and for how long."""

import math
import random
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flightstack._controllers.attackable import BEHAVIOURS, PREFIX
from flightstack._files import locate
from flightstack._ground.station import Station
from flightstack._table import Table, read_toml
from hypervisor import auth

ROUTE_ATTACKS = ("forged", "altered", "replayed", "reordered", "previous-flight", "junk")
_MAX_BYTES, _MAX_STEPS, _MAX_RATE = 64 * 1024, 100, 20_000
_ENDLESS_WINDOW_S = 0.5  # only a flight without rejuvenation has one this long


@dataclass(frozen=True)
class Step:
    what: str
    at: float  # seconds after the route begins, or after `waypoint` is passed
    waypoint: int
    duration: float  # 0 is once
    rate: float


@dataclass(frozen=True)
class Script:
    name: str
    steps: tuple[Step, ...]

    @property
    def takes_over(self) -> bool:
        return any(step.what in BEHAVIOURS for step in self.steps)


def load_script(name: str | Path) -> Script:
    path = locate(name, "attacks")
    return parse_script(read_toml(path, _MAX_BYTES), path.stem)


def parse_script(top: Table, name: str) -> Script:
    tables = top.tables("attack")
    top.finish()
    if not top.values:
        top.fail("attack", "missing: the file is empty")
    if len(tables) > _MAX_STEPS:
        top.fail("attack", f"{len(tables)} steps, and the limit is {_MAX_STEPS}")
    return Script(name, tuple(map(_step, tables)))


def _step(table: Table) -> Step:
    what = table.text("what", choices=BEHAVIOURS + ROUTE_ATTACKS)
    takeover = what in BEHAVIOURS
    endless = takeover and table.flag("every_window", False)
    step = Step(
        what=what,
        at=table.number("at", 0, low=0),
        waypoint=table.integer("waypoint", 1, 20_000) if table.has("waypoint") else 0,
        duration=math.inf if endless and not table.has("duration") else table.number("duration", 0, low=0, high=86_400),
        rate=0 if takeover else table.number("rate", 10, low=0.01, high=_MAX_RATE),
    )
    table.finish()
    return step


class Attacker:
    """Plays a script against the status that `station` receives. It strikes as each window opens."""

    def __init__(self, script: Script, station: Station, seed: int) -> None:
        self._steps, self._station, self._random = script.steps, station, random.Random(seed)
        self._starts: dict[int, float] = {}
        self._sent = [0] * len(script.steps)
        self._delivered_before: dict[int, int] = {}
        self._t = self._heard_at = self._opened_at = 0.0
        self._window = self._struck_window = 0
        self._flying = False

    @property
    def streams(self) -> bool:
        """Whether it also sends between statuses."""
        return any(step.what in ROUTE_ATTACKS for step in self._steps)

    def on_status(self, now: float, status: dict[str, Any]) -> list[bytes]:
        self._flying = status["phase"] == "flying"
        if not self._flying:
            return []
        self._t, self._heard_at = status["t"], now
        if opened := status["cycles"] != self._window:
            self._window, self._opened_at = status["cycles"], self._t
        exposed = status["mode"] == "TC" and (opened or self._t - self._opened_at > _ENDLESS_WINDOW_S)
        payloads = []
        for index, step in enumerate(self._steps):
            if index not in self._starts and status["waypoint"] >= step.waypoint:
                self._starts[index] = step.at + (self._t if step.waypoint else 0)
            if status["payloads"] > self._delivered_before.get(index, math.inf):
                self._sent[index] = 1  # a single strike is repeated until one has got in
            if (
                step.what in BEHAVIOURS
                and exposed
                and self._struck_window != self._window
                and self._due(index, self._t)
            ):
                self._struck_window, self._delivered_before[index] = self._window, status["payloads"]
                payloads.append(auth.PAYLOAD + PREFIX + step.what.encode())
        return payloads

    def route_messages(self, now: float) -> list[bytes]:
        t, messages = self._t + min(now - self._heard_at, 1.0), []
        for index, step in enumerate(self._steps):
            if self._flying and step.what in ROUTE_ATTACKS and self._due(index, t):
                owed = 1 + int(min(t - self._starts[index], step.duration) * step.rate) - self._sent[index]
                messages += [self._route_message(step.what) for _ in range(min(owed, 1000))]
                self._sent[index] += max(0, owed)
        return messages

    def _due(self, index: int, t: float) -> bool:
        return t >= self._starts.get(index, math.inf) and not self._over(index, t)

    def _over(self, index: int, t: float) -> bool:
        duration = self._steps[index].duration
        return t >= self._starts.get(index, math.inf) + duration if duration else self._sent[index] > 0

    def _route_message(self, what: str) -> bytes:
        """All but a replay say "land". The key serves only to make what an eavesdropper could have kept."""
        station, land = self._station, {"op": "land"}
        assert station.status is not None
        last = station.status["last_order"]
        if what == "junk":
            return b"J" + self._random.randbytes(self._random.randrange(200))
        if what == "forged":
            return station.sign(land, last + 1)[:-32] + self._random.randbytes(32)
        if what == "altered":
            return station.sign({"op": "nada"}, last + 1).replace(b"nada", b"land")
        if what == "previous-flight":
            return station.sign(land, last + 1, self._random.randbytes(auth.NONCE_BYTES))
        if what == "replayed" and len(station.sent) > station.waiting:
            return station.sent[0]
        return station.sign(land, max(0, last - 1))
