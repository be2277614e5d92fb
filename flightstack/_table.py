"""Typed reading of TOML and JSON tables, with errors that name the place."""

import difflib
import json
import re
import reprlib
import tomllib
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn

from flightstack._errors import InputError
from flightstack._files import read_text

MAX_NESTING = 32

_HUGE = 1e9
_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"
_DECIMAL_COMMA = re.compile(r"\d,\d")
_USE_A_POINT = "; write decimals with a point, not a comma"
# tomllib takes quadratic time over a key with very many dots, so such keys are found first.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[{{,\[])(?:{_KEY_PART}\.){{{MAX_NESTING}}}", re.MULTILINE)
# Every closing mark is optional, so that an unclosed string or comment is scanned only once.
_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\\n]++|\\.)*+"?)|(?:#|//)[^\n]*+|/\*.*?(?:\*/|\Z)', re.DOTALL)


class Table:
    """One table of a user's file. A key without a default is required; `finish` refuses unread keys."""

    def __init__(self, source: object, values: object, place: str = "") -> None:
        if not isinstance(values, dict):
            raise InputError(source, f"expected a table, found {brief(values)}", place)
        self.source = source
        self.place = place
        self.values: dict[str, Any] = values
        self._known: set[str] = set()

    def fail(self, key: str, cause: str) -> NoReturn:
        raise InputError(self.source, cause, self._place_of(key))

    def has(self, key: str) -> bool:
        self._known.add(key)
        return key in self.values

    def get(self, key: str, default: Any = None) -> Any:
        if self.has(key):
            return self.values[key]
        if default is None:
            close = difflib.get_close_matches(key, self.values.keys() - self._known, 1)
            self.fail(key, "missing" + (f" (is {close[0]!r} a misspelling of it?)" if close else ""))
        return default

    def number(self, key: str, default: float | None = None, low: float = -_HUGE, high: float = _HUGE) -> float:
        return self._checked(key, self.get(key, default), low, high)

    def numbers(
        self, key: str, count: int, default: Sequence[float] | None = None, low: float = -_HUGE, high: float = _HUGE
    ) -> tuple[float, ...]:
        values = self.get(key, default)
        if not isinstance(values, list | tuple) or len(values) != count:
            # Inside a list, a decimal comma is valid syntax: it shows only as one number too many.
            hint = _USE_A_POINT if isinstance(values, list) and len(values) > count else ""
            self.fail(key, f"expected a list of {count} numbers, found {brief(values)}{hint}")
        return tuple(self._checked(key, value, low, high) for value in values)

    def integer(self, key: str, low: int, high: int) -> int:
        value = self.number(key, None, low, high)
        if not value.is_integer():
            self.fail(key, f"expected a whole number, found {value:g}")
        return int(value)

    def text(self, key: str, default: str | None = None, choices: Sequence[str] = ()) -> str:
        value = self.get(key, default)
        if not isinstance(value, str):
            self.fail(key, f"expected text in quotes, found {brief(value)}")
        if choices and value not in choices:
            self.fail(key, f"{brief(value)} is not one of {', '.join(choices)}")
        return value

    def flag(self, key: str, default: bool | None = None) -> bool:
        value = self.get(key, default)
        if not isinstance(value, bool):
            self.fail(key, f"expected true or false, found {brief(value)}")
        return value

    def sequence(self, key: str, default: list[Any] | None = None) -> list[Any]:
        values = self.get(key, default)
        if not isinstance(values, list):
            self.fail(key, f"expected a list, found {brief(values)}")
        return values

    def table(self, key: str, required: bool = True) -> "Table":
        return Table(self.source, self.get(key, None if required else {}), self._place_of(key))

    def tables(self, key: str) -> list["Table"]:
        values = self.get(key, [])
        if not isinstance(values, list):
            self.fail(key, f"expected a list of tables, found {brief(values)}")
        return [Table(self.source, item, f"{self._place_of(key)} {n}") for n, item in enumerate(values, 1)]

    def finish(self) -> None:
        for key in sorted(self.values.keys() - self._known):
            close = difflib.get_close_matches(key.lower(), self._known, 1)
            self.fail(key, "unknown key" + (f" (did you mean {close[0]!r}?)" if close else ""))

    def _place_of(self, key: str) -> str:
        if not key.isprintable() or not 0 < len(key) <= 60:
            key = brief(key)
        return f"{self.place}.{key}" if self.place else key

    def _checked(self, key: str, value: object, low: float, high: float) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            self.fail(key, f"expected a number, found {brief(value)}")
        if not low <= value <= high:
            self.fail(key, f"{brief(value)} is outside {low:g} to {high:g}")
        return float(value)


def parse_toml(source: object, text: str, newest_version: int = 1) -> Table:
    if _DEEP_KEY.search(text):
        raise InputError(source, _TOO_DEEP)
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise InputError(source, _TOO_DEEP) from None
    except ValueError as error:
        found = re.search(r" \(at line (\d+), column \d+\)$", str(error))
        if not found:
            raise InputError(source, f"not valid TOML: {error}") from None
        line = text.split("\n")[int(found[1]) - 1].strip(" \t")
        cause = f"not valid TOML: {str(error)[: found.start()]} in {brief(line)}"
        raise InputError(source, cause + _advice(line), f"line {found[1]}") from None
    table = _top_table(source, values)
    version = table.number("version", 1)
    if version not in range(1, newest_version + 1):
        table.fail("version", f"this release reads up to version {newest_version}, not {version:g}")
    return table


def read_toml(path: Path, limit: int) -> Table:
    return parse_toml(path, read_text(path, limit))


def parse_json(source: object, text: str) -> Table:
    """Also takes the `#`, `//` and `/* */` comments that people add by hand. Refuses a repeated key."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        values = dict(pairs)
        if len(values) < len(pairs):
            key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
            raise InputError(source, f"the key {brief(key)} appears twice in one table")
        return values

    if any(mark in text for mark in ("#", "//", "/*")):
        text = _STRING_OR_COMMENT.sub(lambda found: found[1] or " " + "\n" * found[0].count("\n"), text)
    try:
        values = json.loads(text, object_pairs_hook=unique)
    except RecursionError:
        raise InputError(source, _TOO_DEEP) from None
    except json.JSONDecodeError as error:
        near = text[max(error.pos - error.colno + 1, error.pos - 30) : error.pos + 20].split("\n")[0].strip(" \t")
        cause = f"not valid JSON: {error.msg}" + (f" in {brief(near)}" if near else "")
        raise InputError(source, cause + _advice(near), f"line {error.lineno}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(source, "not valid JSON: a number has too many digits") from None
    return _top_table(source, values)


def _advice(line: str) -> str:
    """For syntax errors that are hard to see."""
    if "\xa0" in line:
        return "; replace the no-break space (\\xa0) with a plain one"
    return _USE_A_POINT if _DECIMAL_COMMA.search(line) else ""


def _top_table(source: object, values: object) -> Table:
    table = Table(source, values)
    level: list[Any] = [values]
    for _ in range(MAX_NESTING):
        children = (node.values() if isinstance(node, dict) else node for node in level)
        level = [child for child in chain.from_iterable(children) if isinstance(child, (dict, list))]
    if level:
        raise InputError(source, _TOO_DEEP)
    return table


def brief(value: object) -> str:
    """A value from a user's file, made short and printable for a message."""
    try:
        text = repr(value[:60]) if isinstance(value, str) else reprlib.repr(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return "a huge number"
    return text if len(text) <= 60 else text[:57] + "..."
