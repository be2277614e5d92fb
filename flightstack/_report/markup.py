"""HTML in which text is escaped unless it is marked as ours."""

import html
from collections.abc import Iterable, Mapping
from typing import Literal

Tone = Literal["good", "plain", "warn", "bad"]  # the CSS class that colours a verdict or an event

_LONGEST_TEXT = 600  # characters: an attacker writes some of the texts, and must not swamp the page
_LONGEST_LIST = 20  # entries, for the same reason


class Markup(str):
    """HTML that is safe to insert as it is."""


def escape(value: object) -> Markup:
    """Anything but `Markup` becomes plain text, cut short if it is long."""
    if isinstance(value, Markup):
        return value
    text = str(value)
    if len(text) > _LONGEST_TEXT:
        text = text[:_LONGEST_TEXT] + "…"
    return Markup(html.escape(text))


def end_of(text: str) -> str:
    """As much of its end as `escape` leaves whole."""
    return text[-_LONGEST_TEXT:]


def join(children: Iterable[object]) -> Markup:
    return Markup("".join(map(escape, children)))


def tag(name: str, *children: object, style: str = "") -> Markup:
    """An element. `style` names its CSS classes."""
    classes = f' class="{escape(style)}"' if style else ""
    return Markup(f"<{name}{classes}>{join(children)}</{name}>")


def bullets(entries: Iterable[object]) -> Markup:
    """A list, or nothing if there are no entries."""
    listed = list(entries)
    if not listed:
        return Markup()
    if len(listed) > _LONGEST_LIST:
        listed[_LONGEST_LIST:] = [f"and {len(listed) - _LONGEST_LIST:,} more"]
    return tag("ul", *(tag("li", entry) for entry in listed))


def facts(values: Mapping[str, object], style: str) -> Markup:
    """Names and values, leaving out those with no value."""
    known = {name: value for name, value in values.items() if value not in (None, "")}
    rows = (tag("div", tag("dt", name), tag("dd", value)) for name, value in known.items())
    return tag("dl", *rows, style=style)
