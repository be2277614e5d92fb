"""A limit on how deep tables and lists go, so that no file can exhaust the stack of the code that reads it."""

from typing import Any

from flightstack._errors import InputError

MAX_NESTING = 32  # a plan, the deepest of the formats, has fewer than ten levels


def too_deep(source: object) -> InputError:
    return InputError(source, f"nested deeper than the limit of {MAX_NESTING} levels")


def check_nesting(source: object, values: dict[str, Any]) -> None:
    """Goes down a level at a time, without recursion."""
    level: list[Any] = [values]
    for _ in range(MAX_NESTING):
        next_level: list[Any] = []
        for container in level:
            children = container.values() if isinstance(container, dict) else container
            next_level += [child for child in children if isinstance(child, (dict, list))]
        level = next_level
    if level:
        raise too_deep(source)
