"""The page's section on the image's controller: its part in the flight, and what it printed."""

from flightstack._report.markup import Markup, end_of, facts, join, tag
from flightstack._report.record import Record
from flightstack._report.values import fields
from flightstack._report.verdict import show


def controller_section(record: Record) -> Markup:
    summary = record.summary
    if "controller_share" not in summary:
        return join([tag("p", "This record does not say how much the controller flew.", style="note"), log_end(record)])
    answers = fields(summary.get("answer_ms"))
    error = fields(summary.get("tracking_error"))
    figures = {
        "Share of the route's steps": show(summary["controller_share"], ".1%"),
        "Time to answer, median": show(answers.get("p50"), ".2f", " ms"),
        "Time to answer, p99": show(answers.get("p99"), ".2f", " ms"),
        "RMS error sideways": show(error.get("horizontal"), ".3f", " m"),
        "RMS error vertically": show(error.get("vertical"), ".3f", " m"),
        "Steps in which the guard stepped in": show(summary.get("guard_steps"), ",.0f"),
        "Window": show(summary.get("window_s"), "g", " s"),
        "Refresh by": str(summary.get("refresh")),
    }
    return join([facts(figures, style="pairs"), log_end(record)])


def log_end(record: Record) -> Markup:
    if not record.log_end:
        return tag("p", "It printed nothing.", style="note")
    return join([tag("h3", "The end of controller.log"), tag("pre", end_of(record.log_end))])
