"""What happened, in plain words. Nothing is claimed that the record does not back."""

from dataclasses import dataclass

from flightstack._record.integrity import Condition
from flightstack._report.markup import Tone
from flightstack._report.record import Record
from flightstack._report.values import Fields, counts, fields, items, number

UNKNOWN = "n/a"
_HEADLINES = {
    "completed": "Mission completed inside the safe set",
    "aborted": "Mission aborted",
    "unsafe": "Unsafe: the vehicle left the safe set",
    "incomplete": "The record is incomplete",
    "altered": "The record was altered",
}


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    headline: str
    account: list[str]  # sentences on how the flight went
    guarantee: str  # one sentence on whether it held
    why_not: list[str]


@dataclass(frozen=True)
class KeyFigure:
    name: str
    value: str
    note: str


def judge(record: Record) -> Verdict:
    """The summary's verdict, unless the rest of the record shows worse or cannot confirm it."""
    if record.integrity.condition is Condition.ALTERED:
        return Verdict("bad", _HEADLINES["altered"], [], "Nothing on this page can be relied on.", [])
    incomplete = bool(record.gaps) or record.integrity.condition is Condition.CUT_SHORT
    peak = highest(record, "v")
    left_safe_set = peak is not None and peak > 1
    outcome = record.summary.get("outcome", "incomplete")
    if outcome == "completed" and incomplete:
        outcome = "incomplete"
    elif outcome == "completed" and left_safe_set:
        outcome = "unsafe"

    claim = fields(record.summary.get("guarantee"))
    why_not = [str(sentence) for sentence in items(claim.get("why_not"))]
    if left_safe_set and not why_not:
        why_not = ["V passed 1."]
    why_not += [_stretch(fields(stretch)) for stretch in items(claim.get("outside"))]
    if left_safe_set or claim.get("held") is False:
        guarantee = "The guarantee did not hold."
    elif incomplete or claim.get("held") is not True:
        guarantee = "Whether the guarantee held cannot be told from this record."
    else:
        guarantee = "The guarantee held."

    tone: Tone = "warn"
    if left_safe_set or outcome == "unsafe":
        tone = "bad"
    elif outcome == "completed" and claim.get("held") is True:
        tone = "good"
    left_out = [str(sentence) for sentence in items(record.summary.get("left_out"))]
    headline = _HEADLINES[outcome]
    if left_out and outcome == "completed":
        headline += ", but not whole"
        tone = "warn"
    return Verdict(tone, headline, [*_account(record, outcome, peak), *left_out], guarantee, why_not)


def _stretch(stretch: Fields) -> str:
    end = "the end" if stretch.get("to_s") is None else show(stretch.get("to_s"), ".1f", " s")
    return f"From {show(stretch.get('from_s'), '.1f', ' s')} to {end} on the route: {stretch.get('cause')}."


def _account(record: Record, outcome: str, peak: float | None) -> list[str]:
    account = []
    reason = record.summary.get("reason")
    stops = record.events_of("abort") + record.events_of("refused")
    if not reason and stops:
        reason = stops[0].get("text")
    if reason:
        account.append(f"Reason: {str(reason).rstrip('.')}.")
    if outcome == "incomplete" and record.summary:
        account.append("The summary says that the mission reached its end, but the record cannot confirm it.")
    elif outcome == "incomplete":
        account.append("How the flight ended is not known.")
    if peak is not None:
        which = "highest recorded" if record.gaps else "highest"
        side = "outside" if peak > 1 else "inside"
        account.append(f"The {which} V was {peak:.3f}, {side} the safe set, which ends at V = 1.")
    if (true_peak := highest(record, "true_v")) is not None:
        account.append(f"By the simulator's true state it was {true_peak:.3f}.")
    if pictures := len(record.events_of("picture")):
        account.append(f"The vehicle told of {pictures:,} pictures, which are marked on the route.")
    if record.summary.get("disarmed") is False:
        account.append("The vehicle was still armed when the record ended.")
    return account


def highest(record: Record, column: str) -> float | None:
    """The greater of a column's peak in flight.csv and in the summary, since either may have been lost."""
    peak = record.steps.highest(column)
    candidates = [peak.value] if peak else []
    stated = number(record.summary.get(f"max_{column}"))
    flew = peak or record.summary.get("cycles")  # a flight that never began states 0, which was not measured
    if flew and stated is not None:
        candidates.insert(0, stated)
    return max(candidates, default=None)


def key_figures(record: Record) -> list[KeyFigure]:
    """The headline figures. What the summary lacks is counted from the event log."""
    summary = record.summary
    refreshes = record.events_of("refresh")
    logged_overruns = sum(bool(event.get("overrun")) for event in refreshes)
    cycles = show(summary.get("cycles", len(refreshes)), ",.0f")
    overruns = show(summary.get("overruns", logged_overruns), ",.0f")
    attacks = show(summary.get("attacks", len(record.events_of("attack"))), ",.0f")
    refresh_ms = fields(summary.get("refresh_ms"))
    refresh_p99 = show(refresh_ms.get("p99"), ".2f", " ms")
    longest_refresh = show(refresh_ms.get("max"), ".2f", " ms")
    of_controllers = [
        KeyFigure("Tracking windows", cycles, f"overruns: {overruns}"),
        KeyFigure("Refresh time, p99", refresh_p99, f"longest: {longest_refresh}"),
    ]
    return [
        KeyFigure("Highest V", show(highest(record, "v"), ".3f"), "safe up to 1"),
        _duration(record),
        KeyFigure("Takeovers", attacks, f"messages rejected: {_rejected_messages(record):,}"),
        *(_program_figures(record) if record.ran_program else of_controllers),
        _peak_disturbance(record),
    ]


def _program_figures(record: Record) -> list[KeyFigure]:
    return [
        KeyFigure("Program starts", f"{len(record.events_of('program started')):,}", "each in a clean sandbox"),
        KeyFigure("Requests refused", f"{len(record.events_of('request refused')):,}", "by the stand-in's word"),
    ]


def _duration(record: Record) -> KeyFigure:
    if not record.summary and len(record.steps):
        return KeyFigure("Recorded time", show(record.steps["t"][-1], ",.1f", " s"), "up to the last whole row")
    return KeyFigure("Mission time", show(record.summary.get("mission_s"), ",.1f", " s"), "first reference to last")


def _rejected_messages(record: Record) -> int:
    rejections = record.events_of("rejected")
    logged_totals = rejections[-1].get("counts") if rejections else None
    return sum(counts(record.summary.get("rejected", logged_totals)).values())


def _peak_disturbance(record: Record) -> KeyFigure:
    if not record.bounds_disturbance:
        return KeyFigure("Peak disturbance", UNKNOWN, "none is certified")
    return KeyFigure("Peak disturbance", show(highest(record, "disturbance"), ".0%"), "of the certified bound")


def show(value: object, format_spec: str, unit: str = "") -> str:
    """A figure with its unit, or `UNKNOWN` if the record has no number there."""
    known = number(value)
    return UNKNOWN if known is None else f"{known:{format_spec}}{unit}"
