"""What the event log says: when attacks ran, and thousands of events as a few rows."""

import re
from dataclasses import dataclass

import numpy as np

from flightstack._report.record import Record
from flightstack._report.values import Array, Fields, counts

_NUMBERS = re.compile(r"\d+(\.\d+)?")


@dataclass
class Group:
    """Events that differ only in their time and their figures. `text` is that of the first."""

    label: str
    tone: str
    text: str
    first: float
    last: float
    count: int = 0


def attack_spans(record: Record, end: float) -> Array:
    """Ordered, disjoint (start, stop) rows: from each takeover to the next refresh, or to `end`."""
    spans, start = [], None
    for event in sorted(record.events, key=lambda event: event["t"]):
        if event["kind"] == "attack" and start is None:
            start = event["t"]
        elif event["kind"] == "refresh" and start is not None:
            spans.append((start, event["t"]))
            start = None
    if start is not None:
        spans.append((start, max(start, end)))
    return np.array(spans, float).reshape(-1, 2)


def group_events(record: Record) -> list[Group]:
    """The security events, in the order in which each first happened."""
    groups: dict[tuple[str, str], Group] = {}
    rejected: dict[str, int] = {}

    def add(t: float, label: str, tone: str, text: str, count: int = 1) -> None:
        group = groups.setdefault((label, _NUMBERS.sub("#", text)), Group(label, tone, text, t, t))
        group.first, group.last, group.count = min(group.first, t), max(group.last, t), group.count + count

    for event in record.events:
        if event["kind"] == "rejected":
            for cause, total in counts(event.get("counts")).items():
                if total > rejected.get(cause, 0):
                    add(event["t"], "Message rejected", "warn", cause, total - rejected.get(cause, 0))
                    rejected[cause] = total
        elif described := _describe(event):
            add(event["t"], *described)
    # The log samples the running totals, so the summary may know of a few more.
    end = max((event["t"] for event in record.events), default=0.0)
    for cause, total in counts(record.summary.get("rejected")).items():
        if total > rejected.get(cause, 0):
            add(end, "Message rejected", "warn", cause, total - rejected.get(cause, 0))
    return list(groups.values())


def _describe(event: Fields) -> tuple[str, str, str] | None:
    text = str(event.get("text", ""))
    match event["kind"]:
        case "attack":
            return "Takeover sent", "bad", str(event.get("name", ""))
        case "misbehaviour":
            return "Controller misbehaved", "warn", text
        case "order" if "refused" in event:
            return "Order refused", "warn", str(event["refused"])
        case "order":
            return "Order obeyed", "plain", str(event.get("name", ""))
        case "refresh" if event.get("overrun"):
            return "Overrun", "bad", "a window lasted longer than the certificate allows"
        case "disturbance" if event.get("passed"):
            return "Disturbance", "warn", "passed the certificate's bound"
        case "warning":
            return "Warning", "warn", text
        case "failsafe":
            return "PX4 failsafe", "bad", str(event.get("name", ""))
        case "abort":
            return "Aborted", "bad", text
        case "refused":
            return "Flight refused", "bad", text
    return None
