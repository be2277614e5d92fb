"""The page's section on a program: its envelope, what it asked for against what was flown, and what was refused."""

import itertools
import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flightstack._report.controller import log_end
from flightstack._report.markup import Markup, facts, join, tag
from flightstack._report.record import Record
from flightstack._report.values import Fields, counted, counts, fields, items, number
from flightstack._report.verdict import show

_MOST_ROWS = 20
_Parts = Sequence[float | None]  # north, east and down


class Request(NamedTuple):
    start: float
    end: float
    name: str
    position: _Parts
    velocity: _Parts
    acceleration: _Parts


def requests(record: Record, end: float) -> list[Request]:
    """Each lasts until the next, or until its program ends."""
    events = [event for event in record.events if event["kind"] in ("asked", "program ended")]
    return [
        Request(
            event["t"], following["t"], str(event.get("name")), *(_parts(event, key) for key in Request._fields[3:])
        )
        for event, following in itertools.pairwise([*events, {"t": end}])
        if event["kind"] == "asked"
    ]


def program_section(record: Record) -> Markup:
    program = fields(record.summary.get("program"))
    zones = [fields(zone) for zone in items(record.plan.get("zones"))]
    kept_in = sum(bool(zone.get("inside")) for zone in zones)
    figures = {
        "Command": shlex.join(map(str, items(record.plan.get("command")))) or "in a container of its own",
        "Floor": show(record.plan.get("floor"), "g", " m"),
        "Ceiling": show(record.plan.get("ceiling"), "g", " m"),
        "Zones": f"{kept_in} to stay in, {len(zones) - kept_in} to keep out of",
        "Ends": counted(program.get("endings")),
        "Proposals to the checker": counted(program.get("proposals")),
        "Refused": "; ".join(counts(program.get("refused"))),
    }
    return join([facts(figures, style="pairs"), _asked_and_flown(record), log_end(record)])


def _parts(event: Fields, key: str) -> _Parts:
    return [*map(number, items(event.get(key))), None, None, None][:3]


def _asked_and_flown(record: Record) -> Markup:
    times = record.steps["t"]
    asked = requests(record, float(times[-1])) if len(times) else []
    if not asked:
        return tag("p", "Nothing that it asked for was flown.", style="note")
    longest = sorted(asked, key=lambda request: request.start - request.end)[:_MOST_ROWS]
    rows = [_row(record, request) for request in sorted(longest, key=lambda request: request.start)]
    head = tag("tr", *(tag("th", name) for name in ("When", "Asked for", "At its end, the vehicle had")))
    note = f"The {len(rows)} longest of {len(asked):,} requests. " if len(rows) < len(asked) else ""
    return join(
        [
            tag("h3", "Asked for, and flown"),
            tag("table", tag("thead", head), tag("tbody", *rows)),
            tag(
                "p",
                note,
                "North, east and up. Requests are by the stand-in's word; the rest is measured.",
                style="note",
            ),
        ]
    )


def _row(record: Record, request: Request) -> Markup:
    steps = record.steps
    row = min(int(np.searchsorted(steps["t"], request.end)), len(steps) - 1)
    position = [number(float(steps[name][row])) for name in ("x", "y", "z")]
    velocity = [number(float(steps[name][row])) for name in ("vx", "vy", "vz")]
    given = (_vector(request.position, "m"), _vector(request.velocity, "m/s"), _vector(request.acceleration, "m/s²"))
    cells = (
        f"{request.start:.1f} to {request.end:.1f} s",
        " ".join([request.name, *filter(None, given)]),
        f"{_vector(position, 'm')} {_vector(velocity, 'm/s')}",
    )
    return tag("tr", *(tag("td", cell) for cell in cells))


def _vector(parts: _Parts, unit: str) -> str:
    north, east, down = parts
    if north is None and east is None and down is None:
        return ""
    shown = ("any" if part is None else f"{part:z.1f}" for part in (north, east, None if down is None else -down))
    return f"({', '.join(shown)}) {unit}"
