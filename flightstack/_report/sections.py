"""The page's words and tables. They are plain HTML, so they read without scripts."""

from datetime import datetime

from flightstack._report.events import Group, group_events
from flightstack._report.markup import Markup, bullets, escape, facts, join, tag
from flightstack._report.record import LOSS_WARNING, Record
from flightstack._report.values import counts, fields, items
from flightstack._report.verdict import judge, key_figures, show

_GROUPS_PER_LABEL = 8


def sections(record: Record) -> dict[str, Markup]:
    """The template's slots."""
    return {
        "mission": escape(record.plan.get("mission") or "Unnamed mission"),
        "setup": _setup(record),
        "verdict": _verdict(record),
        "tube": escape(_tube(record)),
        "disturbance": escape(_disturbance(record)),
        "refresh_times": escape(_refresh_times(record)),
        "events": _events(record),
        "certificate": _certificate(record),
    }


def _setup(record: Record) -> Markup:
    plan = record.plan
    named = [(name.title(), plan.get(name)) for name in ("profile", "attack", "vehicle", "image", "seed")]
    rejuvenation = "off" if plan.get("rejuvenation") is False else "on" if plan.get("rejuvenation") else None
    return facts([*named, ("Rejuvenation", rejuvenation), ("Started", _date(plan.get("started")))], "setup")


def _date(started: object) -> object:
    try:
        return datetime.fromisoformat(str(started)).strftime("%Y-%m-%d %H:%M:%S %Z").strip()
    except ValueError:
        return started


def _verdict(record: Record) -> Markup:
    verdict = judge(record)
    words = [
        tag("h2", verdict.headline),
        tag("p", *(join([sentence, " "]) for sentence in verdict.account), tag("strong", verdict.guarantee)),
        bullets(verdict.why_not),
    ]
    if record.gaps:
        words += [tag("p", tag("strong", "This record is incomplete:")), bullets(record.gaps)]
    if warnings := [w for w in items(record.summary.get("warnings")) if not str(w).startswith(LOSS_WARNING)]:
        words += [tag("p", tag("strong", "Warnings:")), bullets(warnings)]
    figures = ((name, join([tag("b", value), tag("small", note)])) for name, value, note in key_figures(record))
    return join([tag("div", *words, style=f"words {verdict.tone}"), facts(figures, "figures")])


def _tube(record: Record) -> str:
    tube = fields(record.certificate.get("tube"))
    if not tube:
        return ""
    across, up = (show(tube.get(name), ".1f", " m") for name in ("horizontal", "vertical"))
    return f"The tube reaches {across} sideways and {up} up and down from the reference."


def _disturbance(record: Record) -> str:
    if record.bounds_disturbance:
        return "Wind and model error, as the hypervisor measured them."
    return "This certificate assumes that there is no disturbance, so there is no bound to compare with."


def _refresh_times(record: Record) -> str:
    times = fields(record.summary.get("refresh_ms"))
    if times.get("max") is None:
        return ""
    median, p99, longest = (show(times.get(name), ".2f", " ms") for name in ("p50", "p99", "max"))
    return f"Median {median}, p99 {p99}, longest {longest}."


def _events(record: Record) -> Markup:
    groups, summary = _fold(group_events(record)), record.summary
    head = tag("tr", *(tag("th", name) for name in ("Event", "What", "Count", "When")))
    listing = tag("table", tag("thead", head), tag("tbody", *map(_event_row, groups)))
    payloads = ", ".join(f"{n:,} {what}" for what, n in counts(summary.get("payloads")).items())
    # The clock starts with the first control step, so earlier phases have no time to show.
    timed = (event for event in record.events_of("phase") if event["t"] > 0)
    phases = ", ".join(f"{event.get('name')} at {event['t']:.1f}\N{NO-BREAK SPACE}s" for event in timed)
    sandbox = ", ".join(str(name) for event in record.events_of("ready") for name in items(event.get("features")))
    alarms = ", ".join(f"{kind}: {n:,}" for kind, n in counts(summary.get("alarms")).items())
    totals = [("Alarms", alarms), ("Payloads", payloads), ("Phases", phases), ("Sandbox", sandbox)]
    return join([listing if groups else tag("p", "None was recorded.", style="note"), facts(totals, "pairs")])


def _fold(groups: list[Group]) -> list[Group]:
    """An attacker chooses its own texts, so each kind of event gets only so many rows."""
    kinds: dict[str, list[Group]] = {}
    for group in groups:
        kinds.setdefault(group.label, []).append(group)
    rows = []
    for label, alike in kinds.items():
        rows += alike[:_GROUPS_PER_LABEL]
        if rest := alike[_GROUPS_PER_LABEL:]:
            first, last = min(group.first for group in rest), max(group.last for group in rest)
            text = f"other texts ({len(rest):,}), in events.jsonl"
            rows.append(Group(label, rest[0].tone, text, first, last, sum(group.count for group in rest)))
    return rows


def _event_row(group: Group) -> Markup:
    when = f"{group.first:.1f} s" if group.first == group.last else f"{group.first:.1f} to {group.last:.1f} s"
    cells = (tag("span", group.label, style=f"badge {group.tone}"), group.text, f"{group.count:,}", when)
    return tag("tr", *(tag("td", cell) for cell in cells))


def _certificate(record: Record) -> Markup:
    certificate = record.certificate
    if not certificate:
        return tag("p", "The record holds no certificate.", style="note")
    figures = [
        ("Certified attack time", show(certificate.get("t_uc"), ".3f", " s")),
        ("Tracking window", show(certificate.get("t_r"), ".3f", " s")),
        ("Timing margins", show(certificate.get("t_margin"), ".3f", " s")),
        ("Control rate", show(fields(certificate.get("timing")).get("rate_hz"), "g", " Hz")),
        ("Safety control ends at V", show(certificate.get("eps_sc"), "g")),
        ("Tracking target, V", show(certificate.get("eps_tc"), "g")),
    ]
    words = [tag("h3", "It assumes"), bullets(items(certificate.get("assumptions")))]
    if caveats := items(certificate.get("caveats")):
        words += [tag("h3", "Caveats"), bullets(caveats)]
    return tag("div", tag("div", *words), facts(figures, "pairs"), style="columns")
