"""The commands that need no vehicle."""

import json
import math
from argparse import Namespace
from pathlib import Path

from flightstack import _api, _keys
from flightstack._errors import InputError
from flightstack._flight.progress import as_text


def design(arguments: Namespace) -> int:
    certificate = _api.design(arguments.profile)
    if arguments.json:
        print(json.dumps(certificate, indent=1))
        return 0
    tube, motion = certificate["tube"], certificate["motion"]
    lines = [
        f"Profile {certificate['profile']} is certified.",
        f"  T_UC      {certificate['t_uc']:.3f} s: no attack leaves the safe set sooner",
        f"  t_r       {certificate['t_r']:.3f} s for each window, "
        f"and {certificate['t_margin']:.3f} s of timing margins",
        f"  tube      {tube['horizontal']:.2f} m to each side, {tube['vertical']:.2f} m up and down",
        f"  sets      eps_sc {certificate['eps_sc']:g}, eps_tc {certificate['eps_tc']:g}, "
        f"log det(P^-1) {certificate['log_det']:.2f}",
    ]
    if certificate["input_kind"] == "attitude":
        lines.append(f"  speed     {motion['speed']:g} m/s, and {motion['climb']:g} m/s up or down")
    lines += ["It assumes:", *(f"  - {text}" for text in certificate["assumptions"])]
    if certificate["caveats"]:
        lines += ["Beware:", *(f"  - {text}" for text in certificate["caveats"])]
    print(as_text("\n".join(lines)))
    return 0


def show_mission(arguments: Namespace) -> int:
    from flightstack._design.profile import load_profile
    from flightstack._design.store import certificate_for
    from flightstack._missions.load import load_mission
    from flightstack._missions.routing import route_mission

    mission = load_mission(arguments.mission)
    certificate = certificate_for(load_profile(arguments.profile))
    routing = route_mission(
        mission, certificate["motion"], (certificate["tube"]["horizontal"], certificate["tube"]["vertical"])
    )
    waypoints = [
        {
            **{name: getattr(point, name) for name in ("north", "east", "up", "speed", "hold")},
            "heading": None if point.heading is None else math.degrees(point.heading),
        }
        for point in mission.waypoints
    ]
    seconds = round(routing.seconds, 1) if certificate["motion"]["reference"] == "smooth" else None
    if arguments.json:
        shown = {
            "name": mission.name,
            "waypoints": waypoints,
            "skipped": mission.skipped,
            "finish": mission.finish,
            "fence": routing.fence,
        }
        warnings = routing.warnings[len(mission.skipped) :]
        print(
            json.dumps(
                shown | {"length_m": round(routing.length, 2), "expected_s": seconds, "warnings": warnings}, indent=1
            )
        )
        return 0
    lines = [f"Mission {mission.name}", f"{'#':>5} {'north':>9} {'east':>9} {'up':>7} {'m/s':>5} {'hold':>5}"]
    for number, point in enumerate(mission.waypoints, 1):
        speed = f"{point.speed:g}" if point.speed else "max"
        lines.append(f"{number:5} {point.north:9.1f} {point.east:9.1f} {point.up:7.1f} {speed:>5} {point.hold:5g}")
    pace = "at the pace of the paper's steps" if seconds is None else f"in about {seconds:g} s"
    lines.append(f"{routing.length:.1f} m {pace} with profile {certificate['profile']}, then {mission.finish}.")
    print(as_text("\n".join(lines + [f"Warning: {text}" for text in routing.warnings])))
    return 0


def keygen(arguments: Namespace) -> int:
    folder = _keys.key_folder(arguments.keys)
    if arguments.if_missing and (folder / _keys.FILES[_keys.ROUTE]).exists():
        _keys.read_key(folder, _keys.ROUTE)
        return 0
    _keys.generate(folder)
    print(
        f"Wrote {', '.join(_keys.FILES.values())} to {folder}. "
        "The vehicle needs route.key and image.pub; image.key stays with you."
    )
    return 0


def build_image(arguments: Namespace) -> int:
    from flightstack._images import build
    from hypervisor.image import MAGIC

    source = Path(arguments.controller)
    data = build(source, _keys.read_key(_keys.key_folder(arguments.keys), _keys.IMAGE_SECRET), arguments.attackable)
    out = Path(arguments.out or source.stem + ".fsimg")
    try:
        if out.is_file() and not out.read_bytes().startswith(MAGIC):
            raise InputError(out, "exists and is not an image, so it is not overwritten")
        out.write_bytes(data)
    except OSError as error:
        raise InputError(out, f"cannot be written: {error.strerror}") from None
    print(f"Wrote {out}" + (", a test image: it flies simulated vehicles alone." if arguments.attackable else "."))
    return 0


def report(arguments: Namespace) -> int:
    from flightstack._report.page import write_report

    try:
        print(write_report(Path(arguments.record)))
    except OSError as error:
        raise InputError(arguments.record, f"the report cannot be written: {error.strerror}") from None
    return 0
