"""The order in which items are flown, with every jump taken as often as it says."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from pymavlink.dialects.v20 import common as mavlink

from flightstack._errors import InputError
from flightstack._missions import commands, limits
from flightstack._missions.items import Item

_JUMPS = (mavlink.MAV_CMD_DO_JUMP, mavlink.MAV_CMD_DO_JUMP_TAG)


def in_flying_order(path: Path, items: Sequence[Item]) -> Iterator[Item]:
    """As in PX4, a jump that has been used up stays so, also inside another's loop."""
    by_number: dict[float | None, int] = {}
    by_tag: dict[float | None, int] = {}
    for index, item in enumerate(items):
        by_number.setdefault(item.number, index)
        if item.command == mavlink.MAV_CMD_JUMP_TAG:
            by_tag.setdefault(item.param1, index)
    taken: Counter[int] = Counter()
    index = 0
    visits = 0
    while index < len(items):
        item = items[index]
        visits += 1
        limits.check_count(path, visits, limits.MAX_ITEMS, "items, with the jumps flown", item.place)
        if item.command not in _JUMPS:
            yield item
        elif taken[index] < _repeats(path, item):
            taken[index] += 1
            index = _target(path, item, by_number if item.command == mavlink.MAV_CMD_DO_JUMP else by_tag)
            continue
        index += 1


def _repeats(path: Path, jump: Item) -> float:
    if not (jump.param2 >= 0 and jump.param2.is_integer()):
        cause = f"{commands.command_name(jump.command)}: it must repeat a whole number of times, not {jump.param2:g}"
        raise InputError(path, cause + "; a route must have an end", jump.place)
    return jump.param2


def _target(path: Path, jump: Item, indices: dict[float | None, int]) -> int:
    if jump.param1 not in indices:
        raise InputError(path, f"{commands.command_name(jump.command)}: no item is number {jump.param1:g}", jump.place)
    return indices[jump.param1]
