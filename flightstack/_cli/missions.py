"""`mission show`."""

import json
import math
from argparse import Namespace
from dataclasses import asdict, astuple

from flightstack._design.profile import Profile, load_profile
from flightstack._design.store import certificate_for
from flightstack._errors import InputError
from flightstack._flight.simulated import simulator_config, stand_in_outfit
from flightstack._missions import steps
from flightstack._missions.commands import command_name
from flightstack._missions.load import load_mission
from flightstack._missions.model import Mission
from flightstack._missions.positions import checked_home
from flightstack._missions.routing import Routing, Situation, route_mission
from flightstack._terminal import as_text


def show(arguments: Namespace) -> int:
    """It routes the mission just as `fly` does, so it refuses the same."""
    mission = load_mission(arguments.mission)
    home = checked_home("--home", "", *arguments.home) if arguments.home else None
    profile = load_profile(arguments.profile)
    certificate = certificate_for(profile)
    situation = Situation(home, stand_in_outfit(simulator_config(profile)))
    routing = route_mission(mission, certificate.motion, certificate.clearance, situation)
    warnings = [*mission.warnings, *routing.route_warnings, *_simulator_refusal(mission, profile)]
    seconds = None if certificate.motion.stepping else round(routing.seconds, 1)
    print(_as_json(routing, seconds, warnings) if arguments.json else _in_words(routing, seconds, warnings, profile))
    return 0


def _simulator_refusal(mission: Mission, profile: Profile) -> list[str]:
    if mission.home is not None:
        try:
            simulator_config(profile, home=astuple(mission.home))
        except InputError as refusal:
            return [f"The built-in simulator would refuse it: {refusal.cause}."]
    return []


def _described(step: steps.Step) -> str:
    match step:
        case steps.Send(action):
            values = " ".join("-" if value is None else f"{value:g}" for value in action.parameters)
            return f"{command_name(action.command)} {values}"
        case steps.Wait(seconds):
            return f"wait {seconds:g} s"
        case steps.Turn():
            return f"turn {'by' if step.relative else 'to'} {math.degrees(step.angle):g} degrees"
        case steps.LookAt():
            return f"look at {step.north:.1f} north, {step.east:.1f} east, {step.up:.1f} up"
        case steps.LookAside(offset):
            return f"face {math.degrees(offset):g} degrees right of the route" if offset else "face along the route"
        case steps.Land():
            return "land"
        case steps.TakeOff():
            return "take off to here"


def _as_json(routing: Routing, seconds: float | None, warnings: list[str]) -> str:
    mission = routing.mission
    waypoints = [
        {
            "north": point.north,
            "east": point.east,
            "up": point.up,
            "speed": point.speed,
            "hold": point.hold,
            "heading": None if point.heading is None else math.degrees(point.heading),
            "actions": [_described(step) for step in point.then],
        }
        for point in mission.waypoints
    ]
    shown = {
        "name": mission.name,
        "before_take_off": [_described(step) for step in mission.opening],
        "waypoints": waypoints,
        "skipped": mission.skipped,
        "finish": mission.finish,
        "fence": asdict(routing.fence),
        "length_m": round(routing.length, 2),
        "expected_s": seconds,
        "warnings": warnings,
    }
    return json.dumps(shown, indent=1)


def _in_words(routing: Routing, seconds: float | None, warnings: list[str], profile: Profile) -> str:
    mission = routing.mission
    lines = [f"Mission {mission.name}", *(f"Before the take-off: {_described(step)}" for step in mission.opening)]
    lines.append(f"{'#':>5} {'north':>9} {'east':>9} {'up':>7} {'m/s':>5} {'hold':>5}")
    for number, point in enumerate(mission.waypoints, 1):
        speed = f"{point.speed:g}" if point.speed else "max"
        lines.append(f"{number:5} {point.north:9.1f} {point.east:9.1f} {point.up:7.1f} {speed:>5} {point.hold:5g}")
        lines += [f"{'':8}{_described(step)}" for step in point.then]
    pace = "at the pace of the paper's steps" if seconds is None else f"in about {seconds:g} s"
    lines.append(f"{routing.length:.1f} m {pace} with profile {profile.name}, then {mission.finish}.")
    lines += [f"Warning: {text}" for text in (*mission.skipped, *warnings)]
    return as_text("\n".join(lines))
