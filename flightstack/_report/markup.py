"""HTML in which text is escaped unless it is marked as ours."""

import html
from collections.abc import Iterable

_LONGEST_TEXT = 600
_LONGEST_LIST = 20


class Markup(str):
    """HTML that is safe to insert as it is."""


def escape(value: object) -> Markup:
    if isinstance(value, Markup):
        return value
    text = str(value)
    return Markup(html.escape(text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"))


def join(children: Iterable[object]) -> Markup:
    return Markup("".join(map(escape, children)))


def tag(name: str, *children: object, style: str = "") -> Markup:
    """An element. `style` names its CSS classes."""
    classes = f' class="{escape(style)}"' if style else ""
    return Markup(f"<{name}{classes}>{join(children)}</{name}>")


def bullets(entries: Iterable[object]) -> Markup:
    listed = list(entries)
    if len(listed) > _LONGEST_LIST:
        listed[_LONGEST_LIST:] = [f"and {len(listed) - _LONGEST_LIST:,} more"]
    return tag("ul", *(tag("li", entry) for entry in listed)) if listed else Markup()


def facts(pairs: Iterable[tuple[str, object]], style: str) -> Markup:
    """Names and values, leaving out those with no value."""
    rows = (tag("div", tag("dt", name), tag("dd", value)) for name, value in pairs if value not in (None, ""))
    return tag("dl", *rows, style=style)
