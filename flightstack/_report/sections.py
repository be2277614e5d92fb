"""The page's words and tables. They are plain HTML, so they read without scripts."""

from dataclasses import replace
from datetime import datetime

from flightstack._report.controller import controller_section
from flightstack._report.events import Group, group_events, merged
from flightstack._report.markup import Markup, bullets, escape, facts, join, tag
from flightstack._report.program import program_section
from flightstack._report.record import Record
from flightstack._report.values import counted, counts, fields, items
from flightstack._report.verdict import judge, key_figures, show

_GROUPS_PER_LABEL = 8  # an attacker chooses its own texts, and must not push other events off the page


def sections(record: Record) -> dict[str, Markup]:
    """What fills each slot of assets/page.html, by the slot's name."""
    return {
        "mission": escape(record.plan.get("mission") or "Unnamed mission"),
        "setup": _setup(record),
        "verdict": _verdict(record),
        "tube": escape(_tube(record)),
        "disturbance": escape(_disturbance(record)),
        "refresh_times": escape(_refresh_times(record)),
        "untrusted": escape("program" if record.ran_program else "controller"),
        "controller": program_section(record) if record.ran_program else controller_section(record),
        "events": _events(record),
        "certificate": _certificate(record),
    }


def _setup(record: Record) -> Markup:
    plan = record.plan
    setup = {name.title(): plan.get(name) for name in ("profile", "attack", "vehicle", "image", "seed")}
    if plan.get("rejuvenation"):
        setup["Rejuvenation"] = "on"
    elif plan.get("rejuvenation") is False:
        setup["Rejuvenation"] = "off"
    setup["Started"] = _date(plan.get("started"))
    return facts(setup, style="setup")


def _date(started: object) -> object:
    """In a readable form, or as it is if it is not an ISO date."""
    try:
        return datetime.fromisoformat(str(started)).strftime("%Y-%m-%d %H:%M:%S %Z").strip()
    except ValueError:
        return started


def _verdict(record: Record) -> Markup:
    verdict = judge(record)
    account = [join([sentence, " "]) for sentence in verdict.account]
    words = [
        tag("h2", verdict.headline),
        tag("p", *account, tag("strong", verdict.guarantee)),
        bullets(verdict.why_not),
        tag("p", record.integrity.sentence),
    ]
    if record.gaps:
        words += [tag("p", tag("strong", "This record is incomplete:")), bullets(record.gaps)]
    if record.warnings:
        words += [tag("p", tag("strong", "Warnings:")), bullets(record.warnings)]
    figures = {figure.name: join([tag("b", figure.value), tag("small", figure.note)]) for figure in key_figures(record)}
    return join([tag("div", *words, style=f"words {verdict.tone}"), facts(figures, style="figures")])


def _tube(record: Record) -> str:
    """Older records have only the first of these."""
    sentences = (
        ("The tube reaches {} sideways and {} up and down from the reference.", record.certificate.get("tube")),
        ("The estimate may be a further {} and {} off.", record.certificate.get("estimate_error")),
        ("The flight strayed by at most {} and {}.", record.summary.get("max_error")),
    )
    return " ".join(
        sentence.format(show(sizes.get("horizontal"), ".2f", " m"), show(sizes.get("vertical"), ".2f", " m"))
        for sentence, value in sentences
        if (sizes := fields(value))
    )


def _disturbance(record: Record) -> str:
    if record.bounds_disturbance:
        return "Wind and model error, as the hypervisor measured them."
    return "This certificate assumes that there is no disturbance, so there is no bound to compare with."


def _refresh_times(record: Record) -> str:
    times = fields(record.summary.get("refresh_ms"))
    if times.get("max") is None:
        return ""
    median = show(times.get("p50"), ".2f", " ms")
    p99 = show(times.get("p99"), ".2f", " ms")
    longest = show(times.get("max"), ".2f", " ms")
    return f"Median {median}, p99 {p99}, longest {longest}."


def _events(record: Record) -> Markup:
    alarms = counts(record.summary.get("alarms"))
    # The clock starts with the first control step, so earlier phases have no time to show.
    phases = [event for event in record.events_of("phase") if event["t"] > 0]
    features = [feature for event in record.events_of("ready") for feature in items(event.get("features"))]
    totals = {
        "Alarms": ", ".join(f"{kind}: {count:,}" for kind, count in alarms.items()),
        "Payloads": counted(record.summary.get("payloads")),
        "Phases": ", ".join(f"{phase.get('name')} at {phase['t']:.1f}\N{NO-BREAK SPACE}s" for phase in phases),
        "Sandbox": ", ".join(map(str, features)),
    }
    return join([_event_table(_fold(group_events(record))), facts(totals, style="pairs")])


def _fold(groups: list[Group]) -> list[Group]:
    """Keep the first few groups of each label, and sum up its others in one row."""
    by_label: dict[str, list[Group]] = {}
    for group in groups:
        by_label.setdefault(group.label, []).append(group)
    rows = []
    for alike in by_label.values():
        rows += alike[:_GROUPS_PER_LABEL]
        if others := alike[_GROUPS_PER_LABEL:]:
            rows.append(replace(merged(others), text=f"other texts ({len(others):,}), in events.jsonl"))
    return rows


def _event_table(groups: list[Group]) -> Markup:
    if not groups:
        return tag("p", "None was recorded.", style="note")
    head = tag("tr", *(tag("th", name) for name in ("Event", "What", "Count", "When")))
    return tag("table", tag("thead", head), tag("tbody", *map(_event_row, groups)))


def _event_row(group: Group) -> Markup:
    if group.first_time == group.last_time:
        when = f"{group.first_time:.1f} s"
    else:
        when = f"{group.first_time:.1f} to {group.last_time:.1f} s"
    badge = tag("span", group.label, style=f"badge {group.tone}")
    cells = (badge, group.text, f"{group.count:,}", when)
    return tag("tr", *(tag("td", cell) for cell in cells))


def _certificate(record: Record) -> Markup:
    certificate = record.certificate
    if not certificate:
        return tag("p", "The record holds no certificate.", style="note")
    figures = {
        "Certified attack time": show(certificate.get("t_uc"), ".3f", " s"),
        "Tracking window": show(certificate.get("t_r"), ".3f", " s"),
        "Timing margins": show(certificate.get("t_margin"), ".3f", " s"),
        "Control rate": show(fields(certificate.get("timing")).get("rate_hz"), "g", " Hz"),
        "Safety control ends at V": show(certificate.get("eps_sc"), "g"),
        "Tracking target, V": show(certificate.get("eps_tc"), "g"),
    }
    if progress := fields(certificate.get("progress")):
        figures["Most time that an attacker adds"] = show(progress.get("slowdown"), ".1%")
    figures["Model"] = str(certificate.get("model", "linear model only"))  # as every certificate of version 1 is
    words = [tag("h3", "It assumes"), bullets(items(certificate.get("assumptions")))]
    if caveats := items(certificate.get("caveats")):
        words += [tag("h3", "Caveats"), bullets(caveats)]
    return tag("div", tag("div", *words), facts(figures, style="pairs"), style="columns")
