"""What happened, in plain words. Nothing is claimed that the record does not back."""

from dataclasses import dataclass

from flightstack._report.record import Record
from flightstack._report.values import counts, fields, items, number

UNKNOWN = "n/a"
_HEADLINES = {
    "completed": ("good", "Mission completed inside the safe set"),
    "aborted": ("warn", "Mission aborted"),
    "unsafe": ("bad", "Unsafe: the vehicle left the safe set"),
    "incomplete": ("warn", "The record is incomplete"),
}


@dataclass(frozen=True)
class Verdict:
    tone: str
    headline: str
    account: list[str]
    guarantee: str
    why_not: list[str]


def judge(record: Record) -> Verdict:
    outcome, peak = record.summary.get("outcome", "incomplete"), highest(record, "v")
    if record.gaps and outcome == "completed":
        outcome = "incomplete"
    tone, headline = _HEADLINES[outcome]
    left = peak is not None and peak > 1
    if left and outcome == "completed":
        tone, headline = _HEADLINES["unsafe"]

    account = []
    stops = record.events_of("abort") + record.events_of("refused")
    if reason := record.summary.get("reason") or (stops and stops[0].get("text")):
        account.append(f"Reason: {str(reason).rstrip('.')}.")
    if outcome == "incomplete":
        account.append(
            "The summary says that the mission reached its end, but the record cannot confirm it."
            if record.summary
            else "How the flight ended is not known."
        )
    if peak is not None:
        which = "highest recorded" if record.gaps else "highest"
        side = "outside" if left else "inside"
        account.append(f"The {which} V was {peak:.3f}, {side} the safe set, which ends at V = 1.")
    if (true_peak := highest(record, "true_v")) is not None:
        account.append(f"By the simulator's true state it was {true_peak:.3f}.")
    if record.summary.get("disarmed") is False:
        account.append("The vehicle was still armed when the record ended.")

    claim = fields(record.summary.get("guarantee"))
    why_not = [str(sentence) for sentence in items(claim.get("why_not"))]
    if left or claim.get("held") is False:
        guarantee = "The guarantee did not hold."
        why_not = why_not or (["V passed 1."] if left else [])
    elif record.gaps or claim.get("held") is not True:
        guarantee = "Whether the guarantee held cannot be told from this record."
    else:
        guarantee = "The guarantee held."
    if tone == "good" and claim.get("held") is not True:
        tone = "warn"
    return Verdict("bad" if left else tone, headline, account, guarantee, why_not)


def highest(record: Record, column: str) -> float | None:
    """The summary saw steps that the table may have lost, and the table outlives a lost summary."""
    peak = record.steps.highest(column)
    stated = number(record.summary.get(f"max_{column}")) if peak or record.summary.get("cycles") else None
    return max((value for value in (stated, peak and peak[1]) if value is not None), default=None)


def key_figures(record: Record) -> list[tuple[str, str, str]]:
    """(name, value, note) for each headline figure. Without a summary they are counted from the log."""
    summary, refreshes = record.summary, record.events_of("refresh")
    counted = {
        "cycles": len(refreshes),
        "overruns": sum(bool(event.get("overrun")) for event in refreshes),
        "attacks": len(record.events_of("attack")),
    }
    cycles, overruns, attacks = (show((counted | summary)[name], ",.0f") for name in counted)
    refresh = {name: show(fields(summary.get("refresh_ms")).get(name), ".2f", " ms") for name in ("p99", "max")}
    rejections = record.events_of("rejected")
    rejected = counts(summary.get("rejected", rejections[-1].get("counts") if rejections else None))
    duration = ("Mission time", show(summary.get("mission_s"), ",.1f", " s"), "first reference to last")
    if not summary and len(record.steps):
        duration = ("Recorded time", show(record.steps["t"][-1], ",.1f", " s"), "up to the last whole row")
    return [
        ("Highest V", show(highest(record, "v"), ".3f"), "safe up to 1"),
        duration,
        ("Takeovers", attacks, f"messages rejected: {sum(rejected.values()):,}"),
        ("Tracking windows", cycles, f"overruns: {overruns}"),
        ("Refresh time, p99", refresh["p99"], f"longest: {refresh['max']}"),
        ("Peak disturbance", show(highest(record, "disturbance"), ".0%"), "of the certified bound")
        if record.bounds_disturbance
        else ("Peak disturbance", UNKNOWN, "none is certified"),
    ]


def show(value: object, style: str, unit: str = "") -> str:
    return UNKNOWN if (known := number(value)) is None else f"{known:{style}}{unit}"
