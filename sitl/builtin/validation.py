"""Checks on values read from a simulator configuration.

Each takes the name to call the value by, and returns the value in its one spelling or raises ConfigError.
Ranges include both ends.
"""

import math
from collections.abc import Iterable, Mapping

from sitl.builtin.physics.vectors import Vector

_LARGEST = 1e9  # the bound where a field has none of its own


class ConfigError(ValueError):
    """A configuration the simulator cannot run; the message names the field."""


def number(name: str, value: object, low: float = -_LARGEST, high: float = _LARGEST) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ConfigError(f"{name} must be a number, not {value!r}")
    if isinstance(value, float) and not math.isfinite(value):
        raise ConfigError(f"{name} must be finite, not {value!r}")
    if not low <= value <= high:
        raise ConfigError(f"{name} must be between {low:g} and {high:g}, not {value!r}")
    return float(value)


def integer(name: str, value: object, low: int, high: int) -> int:
    number(name, value, low, high)
    if not isinstance(value, int):
        raise ConfigError(f"{name} must be a whole number, not {value!r}")
    return value


def vector(name: str, value: object, low: float = -_LARGEST, high: float = _LARGEST) -> Vector:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ConfigError(f"{name} must be three numbers, not {value!r}")
    x, y, z = (number(name, item, low, high) for item in value)
    return x, y, z


def table(name: str, value: object, known: Iterable[str]) -> dict[str, object]:
    """A mapping whose keys are all among `known`. Its values are left to the caller."""
    if not isinstance(value, Mapping):
        raise ConfigError(f"{name} must be a table of names and values, not {value!r}")
    known_keys = sorted(known)
    for key in value:
        if key not in known_keys:
            raise ConfigError(f"{name} has an unknown key {key!r}; known keys: {', '.join(known_keys)}")
    return dict(value)
