"""Targets that read the user's files. Each must give something usable, or an InputError that names the file."""

import dataclasses
import math
from pathlib import Path

from flightstack import _keys
from flightstack._design.profile import load_profile
from flightstack._errors import InputError
from flightstack._files import shipped
from flightstack._ground.attacks import load_script
from flightstack._missions.load import load_mission

SAMPLES = Path(__file__).parents[1] / "flightstack/missions/samples"


def _reading(path, read, usable):
    path.touch(0o600)

    def check(data):
        with path.open("r+b") as file:  # emptying it first would make some file systems flush it each time
            file.write(data)
            file.truncate()
        try:
            result = read(path)
        except InputError as error:
            assert str(error).startswith(f"{path}: ")
        else:
            assert usable(result), result

    return check


def _numbers(value):
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, list | tuple):
        return [number for part in value for number in _numbers(part)]
    return [value] if isinstance(value, float) else []


def _finite(value):
    return all(map(math.isfinite, _numbers(value)))


def _shipped(kind):
    return [path.read_bytes() for path in shipped(kind).values()]


def key(scratch):
    line = f"flightstack-route-1 {bytes(range(32)).hex()}\n"
    path = scratch / _keys.FILES[_keys.ROUTE]
    check = _reading(path, lambda _: _keys.read_key(scratch, _keys.ROUTE), lambda key: len(key) == 32)
    return [line.encode(encoding) for encoding in ("utf-8", "utf-16", "utf-32")], check


def profile(scratch):
    def usable(profile):
        return _finite(profile) and 0 < profile.eps_tc < profile.eps_sc < 1

    return _shipped("profiles"), _reading(scratch / "profile.toml", load_profile, usable)


def attack(scratch):
    def usable(script):
        return all(_finite((step.at, step.rate)) and step.at >= 0 and step.duration >= 0 for step in script.steps)

    return _shipped("attacks"), _reading(scratch / "attack.toml", load_script, usable)


def _mission(scratch, name, more_seeds=()):
    check = _reading(scratch / name, load_mission, lambda mission: mission.waypoints and _finite(mission))
    return [(SAMPLES / name).read_bytes(), *more_seeds], check


def mission_toml(scratch):
    return _mission(scratch, "field.toml", _shipped("missions"))


def mission_plan(scratch):
    return _mission(scratch, "field.plan")


def mission_wpl(scratch):
    return _mission(scratch, "field.waypoints")
