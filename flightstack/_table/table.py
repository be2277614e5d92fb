"""Taking values of the right type and range out of a parsed table."""

import difflib
from collections.abc import Collection, Sequence
from typing import Any, NoReturn, TypeGuard

from flightstack._errors import InputError
from flightstack._table.messages import LONGEST_QUOTE, USE_A_POINT, brief

_HUGE = 1e9  # the range of a number that is given none, so that infinity is always refused


class Table:
    """One table of a user's file. A key without a default is required; `finish` refuses unread keys.

    Every fault is an InputError that names `source`, the file, and the key's path from the top of it.
    """

    def __init__(self, source: object, values: object, place: str = "") -> None:
        if not isinstance(values, dict):
            raise InputError(source, f"expected a table, found {brief(values)}", place)
        self.source = source
        self.place = place  # the path to this table; empty at the top
        self.values: dict[str, Any] = values
        self._known: set[str] = set()  # the keys that have been asked for

    def fail(self, key: str, cause: str) -> NoReturn:
        """Refuse the file for what is wrong with this key."""
        raise InputError(self.source, cause, self._place_of(key))

    def has(self, key: str) -> bool:
        """Asking makes the key a known one, which `finish` lets pass."""
        self._known.add(key)
        return key in self.values

    def get(self, key: str, default: Any = None) -> Any:
        """The value, of whatever type."""
        if self.has(key):
            return self.values[key]
        if default is None:
            similar = _most_similar(key, self._unread_keys())
            hint = "" if similar is None else f" (is {similar!r} a misspelling of it?)"
            self.fail(key, f"missing{hint}")
        return default

    def number(self, key: str, default: float | None = None, low: float = -_HUGE, high: float = _HUGE) -> float:
        """From `low` to `high`, both included."""
        return self._checked_number(key, self.get(key, default), low, high)

    def numbers(
        self, key: str, count: int, default: Sequence[float] | None = None, low: float = -_HUGE, high: float = _HUGE
    ) -> tuple[float, ...]:
        """A list of exactly `count` numbers, each from `low` to `high`."""
        values = self.get(key, default)
        if not isinstance(values, list | tuple) or len(values) != count:
            # Inside a list, a decimal comma is valid syntax: it shows only as one number too many.
            hint = USE_A_POINT if isinstance(values, list) and len(values) > count else ""
            self.fail(key, f"expected a list of {count} numbers, found {brief(values)}{hint}")
        return tuple(self._checked_number(key, value, low, high) for value in values)

    def integer(self, key: str, low: int, high: int) -> int:
        """A whole number, which may be written as 3.0."""
        value = self.number(key, low=low, high=high)
        if not value.is_integer():
            self.fail(key, f"expected a whole number, found {value:g}")
        return int(value)

    def text(self, key: str, default: str | None = None, choices: Sequence[str] = ()) -> str:
        """One of `choices`, or any text if there are none."""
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
        """A list whose entries the caller checks."""
        values = self.get(key, default)
        if not isinstance(values, list):
            self.fail(key, f"expected a list, found {brief(values)}")
        return values

    def table(self, key: str, required: bool = True) -> "Table":
        """A table that is not required reads as empty when it is missing."""
        values = self.get(key) if required else self.get(key, default={})
        return Table(self.source, values, self._place_of(key))

    def tables(self, key: str) -> list["Table"]:
        """A list of tables, which may be missing. Messages number them from 1."""
        entries = self.get(key, default=[])
        if not isinstance(entries, list):
            self.fail(key, f"expected a list of tables, found {brief(entries)}")
        place = self._place_of(key)
        return [Table(self.source, entry, f"{place} {number}") for number, entry in enumerate(entries, 1)]

    def finish(self) -> None:
        """Refuse a key that nothing has asked for. Call it after the last read."""
        unread = self._unread_keys()
        if unread:
            key = min(unread)
            similar = _most_similar(key.lower(), self._known)
            hint = "" if similar is None else f" (did you mean {similar!r}?)"
            self.fail(key, f"unknown key{hint}")

    def _unread_keys(self) -> set[str]:
        return self.values.keys() - self._known

    def _place_of(self, key: str) -> str:
        # The key may be the user's, and must not write to the terminal.
        if not key.isprintable() or not 0 < len(key) <= LONGEST_QUOTE:
            key = brief(key)
        return f"{self.place}.{key}" if self.place else key

    def _checked_number(self, key: str, value: object, low: float, high: float) -> float:
        if not is_number(value):
            self.fail(key, f"expected a number, found {brief(value)}")
        if not low <= value <= high:  # also refuses NaN
            self.fail(key, f"{brief(value)} is outside {low:g} to {high:g}")
        return float(value)


def is_number(value: object) -> TypeGuard[int | float]:
    """Python counts True and False as integers, but a file that has them does not mean 1 and 0."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def _most_similar(key: str, candidates: Collection[str]) -> str | None:
    matches = difflib.get_close_matches(key, candidates, n=1)
    return matches[0] if matches else None
