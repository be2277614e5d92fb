"""What the event log says: when attacks ran, and thousands of events as a few rows."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from flightstack._report.markup import Tone
from flightstack._report.record import Record
from flightstack._report.values import Array, Fields, counts

_NUMBERS = re.compile(r"\d+(\.\d+)?")


@dataclass(frozen=True)
class Group:
    """One event, or several that differ only in their time and their figures. `text` is that of the first."""

    label: str
    tone: Tone
    text: str
    first_time: float
    last_time: float
    count: int


def merged(groups: list[Group]) -> Group:
    """One group that counts and spans them all, in the words of the first."""
    return replace(
        groups[0],
        first_time=min(group.first_time for group in groups),
        last_time=max(group.last_time for group in groups),
        count=sum(group.count for group in groups),
    )


def attack_spans(record: Record, end: float) -> Array:
    """Ordered, disjoint (start, stop) rows: from each takeover to the next refresh, or to `end`."""
    spans = []
    start = None
    for event in sorted(record.events, key=lambda event: event["t"]):
        if event["kind"] == "attack" and start is None:
            start = event["t"]
        elif event["kind"] in ("refresh", "program ended") and start is not None:
            spans.append((start, event["t"]))
            start = None
    if start is not None:
        spans.append((start, max(start, end)))
    return np.array(spans, float).reshape(-1, 2)


def group_events(record: Record) -> list[Group]:
    """The security events, in the order in which each first happened."""
    alike: dict[tuple[str, str], list[Group]] = {}
    for event in _security_events(record):
        wording = _NUMBERS.sub("#", event.text)
        alike.setdefault((event.label, wording), []).append(event)
    return [merged(events) for events in alike.values()]


def _security_events(record: Record) -> Iterator[Group]:
    rejected: Counter[str] = Counter()

    def new_rejections(time: float, totals: object) -> Iterator[Group]:
        """The log has running totals by cause, so what is new is the rise since the last."""
        for cause, total in counts(totals).items():
            if total > rejected[cause]:
                yield Group("Message rejected", "warn", cause, time, time, count=total - rejected[cause])
                rejected[cause] = total

    for event in record.events:
        if event["kind"] == "rejected":
            yield from new_rejections(event["t"], event.get("counts"))
        elif described := _describe(event):
            yield described
    # The log only samples the totals, so the summary may know of a few more.
    end = max((event["t"] for event in record.events), default=0.0)
    yield from new_rejections(end, record.summary.get("rejected"))


def _describe(event: Fields) -> Group | None:
    """None for an event that the table leaves out, as it does any kind that it does not know."""

    def row(label: str, tone: Tone, text: object) -> Group:
        return Group(label, tone, str(text), first_time=event["t"], last_time=event["t"], count=1)

    text = event.get("text", "")
    name = event.get("name", "")
    match event["kind"]:
        case "attack":
            return row("Takeover sent", "bad", name)
        case "misbehaviour":
            return row("Controller misbehaved", "warn", text)
        case "request refused":
            return row("Request refused", "warn", text)
        case "program ended":
            return row(
                "Program ended",
                "warn" if text else "plain",
                ": ".join(map(str, filter(None, (event.get("cause"), text)))),
            )
        case "order" if "refused" in event:
            return row("Order refused", "warn", event["refused"])
        case "order":
            return row("Order obeyed", "plain", name)
        case "refresh" if event.get("overrun"):
            return row("Overrun", "bad", "a window lasted longer than the certificate allows")
        case "disturbance" if event.get("passed"):
            return row("Disturbance", "warn", "passed the certificate's bound")
        case "warning":
            return row("Warning", "warn", text)
        case "interrupted":
            return row("Interrupted", "warn", text)
        case "action failed":
            return row("Action failed", "warn", f"command {event.get('command')} was {text}")
        case "failsafe":
            return row("PX4 failsafe", "bad", name)
        case "abort":
            return row("Aborted", "bad", text)
        case "refused":
            return row("Flight refused", "bad", text)
    return None
