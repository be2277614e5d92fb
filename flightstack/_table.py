"""Typed reading of TOML and JSON tables, with errors that name the place."""

import difflib
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from flightstack._errors import InputError
from flightstack._files import read_text

_HUGE = 1e9
_DECIMAL_COMMA = re.compile(r"=\s*[-+]?\d+,\d")


class Table:
    """One table of a user's file. A key without a default is required; `finish` refuses unread keys."""

    def __init__(self, source: object, values: object, place: str = "") -> None:
        if not isinstance(values, dict):
            raise InputError(source, f"expected a table, found {_brief(values)}", place)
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

    def number(
        self, key: str, default: float | None = None, low: float = -_HUGE, high: float = _HUGE
    ) -> float:
        return self._checked(key, self.get(key, default), low, high)

    def numbers(
        self,
        key: str,
        count: int,
        default: Sequence[float] | None = None,
        low: float = -_HUGE,
        high: float = _HUGE,
    ) -> tuple[float, ...]:
        values = self.get(key, default)
        if not isinstance(values, list | tuple) or len(values) != count:
            self.fail(key, f"expected a list of {count} numbers, found {_brief(values)}")
        return tuple(self._checked(key, value, low, high) for value in values)

    def text(self, key: str, default: str | None = None, choices: Sequence[str] = ()) -> str:
        value = self.get(key, default)
        if not isinstance(value, str):
            self.fail(key, f"expected text in quotes, found {_brief(value)}")
        if choices and value not in choices:
            self.fail(key, f"{_brief(value)} is not one of {', '.join(choices)}")
        return value

    def flag(self, key: str, default: bool | None = None) -> bool:
        value = self.get(key, default)
        if not isinstance(value, bool):
            self.fail(key, f"expected true or false, found {_brief(value)}")
        return value

    def sequence(self, key: str, default: list[Any] | None = None) -> list[Any]:
        values = self.get(key, default)
        if not isinstance(values, list):
            self.fail(key, f"expected a list, found {_brief(values)}")
        return values

    def table(self, key: str, required: bool = True) -> "Table":
        return Table(self.source, self.get(key, None if required else {}), self._place_of(key))

    def tables(self, key: str) -> list["Table"]:
        values = self.get(key, [])
        if not isinstance(values, list):
            self.fail(key, f"expected a list of tables, found {_brief(values)}")
        return [Table(self.source, item, f"{self._place_of(key)} {n}") for n, item in enumerate(values, 1)]

    def finish(self) -> None:
        for key in sorted(self.values.keys() - self._known):
            close = difflib.get_close_matches(key.lower(), self._known, 1)
            self.fail(key, "unknown key" + (f" (did you mean {close[0]!r}?)" if close else ""))

    def _place_of(self, key: str) -> str:
        return f"{self.place}.{key}" if self.place else key

    def _checked(self, key: str, value: object, low: float, high: float) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            self.fail(key, f"expected a number, found {_brief(value)}")
        if not low <= value <= high:
            self.fail(key, f"{_brief(value)} is outside {low:g} to {high:g}")
        return float(value)


def parse_toml(source: object, text: str, newest_version: int = 1) -> Table:
    try:
        table = Table(source, tomllib.loads(text))
    except RecursionError:
        raise InputError(source, "nested too deeply") from None
    except ValueError as error:
        found = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if not found:
            raise InputError(source, f"not valid TOML: {error}") from None
        line = text.split("\n")[int(found[1]) - 1].strip()
        cause = f"not valid TOML: {str(error)[: found.start()]} in {_brief(line)}"
        if _DECIMAL_COMMA.search(line):
            cause += "; write decimals with a point, not a comma"
        raise InputError(source, cause, f"line {found[1]}") from None
    version = table.number("version", 1)
    if version not in range(1, newest_version + 1):
        table.fail("version", f"this release reads up to version {newest_version}, not {version:g}")
    return table


def read_toml(path: Path, limit: int) -> Table:
    return parse_toml(path, read_text(path, limit))


def _brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
