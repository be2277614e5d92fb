"""One flight: read and check every input, start the processes, and sum up."""

import contextlib
import datetime
import os
import secrets
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

from flightstack import _images, _keys
from flightstack._design.profile import load_profile
from flightstack._design.store import certificate_for
from flightstack._errors import InputError
from flightstack._flight import lockstep, real_time
from flightstack._flight.options import Options
from flightstack._flight.progress import Progress
from flightstack._flight.stand_in import simulator_config
from flightstack._gateway.supervisor import Supervisor
from flightstack._ground.attacks import load_script
from flightstack._ground.operator import Operator
from flightstack._ground.station import Station
from flightstack._missions.load import load_mission
from flightstack._missions.model import Mission
from flightstack._missions.routing import route_mission, zones_of
from flightstack._network import parse_rendezvous
from flightstack._record.folder import Folder, refuse_if_used
from flightstack._record.recorder import Recorder
from flightstack._record.summary import summarise
from hypervisor import image
from hypervisor.core import Config
from sitl.process import Simulator


def run_flight(options: Options, progress: Progress | None = None) -> dict[str, Any]:
    progress = progress or Progress(None)
    profile, script = load_profile(options.profile), load_script(options.attack)
    mission = None if options.mission is None else load_mission(options.mission)
    if profile.inputs == "torque" and not options.lockstep:
        raise InputError(
            profile.source,
            "torque inputs fly on the built-in simulator in lockstep alone: PX4 takes no torques over MAVLink",
        )
    rendezvous = parse_rendezvous(options.ground or "udp://127.0.0.1:0", options.vehicle, options.ca_file)
    keys = _keys.key_folder(options.keys)
    route_key = _keys.read_key(keys, _keys.ROUTE) if options.remote else secrets.token_bytes(32)
    signed, image_key = (
        _images.read_image(Path(options.image), keys)
        if options.image
        else _images.default_image(script.takes_over or options.attackable)
    )
    verified = image.verify(signed, image_key)
    if (script.takes_over or options.attackable) and not verified.attackable:
        raise InputError(options.image, "has no door for attacks; build it with --attackable")
    if options.out is not None:
        refuse_if_used(Path(options.out))
    simulated = {
        "seed": options.seed,
        "lockstep": options.lockstep,
        "wind": (*options.wind, 0.0),
        "gust": options.gust,
        "mass_scale": options.mass_scale,
    }
    simulated |= {"home": astuple(mission.home)} if mission and mission.home else {}
    simulator = simulator_config(profile, **{**simulated, **options.simulator})
    progress.say(f"Certifying profile {profile.name}")
    certificate = certificate_for(profile)
    tube = certificate["tube"]["horizontal"], certificate["tube"]["vertical"]
    warnings = route_mission(mission, certificate["motion"], tube).warnings if mission else []
    header = {
        "mission": mission.name if mission else "sent by a ground station",
        "profile": profile.name,
        "attack": "the ground station's" if options.attackable and not script.steps else script.name,
        "seed": options.seed,
        "vehicle": options.connect or f"built-in simulator, {'lockstep' if options.lockstep else 'real time'}",
        "started": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "rejuvenation": options.rejuvenation,
        "detection": options.detection,
        "image": verified.name,
        "image_sha256": verified.digest,
        "attackable": verified.attackable,
        **_route_of(mission),
    }
    operator = Operator(
        Station(route_key, options.vehicle), mission, script, seed=options.seed, on_status=progress.on_status
    )

    with contextlib.ExitStack() as stack:
        interrupts = stack.enter_context(_counted_interrupts())
        path = options.gateway_socket or os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "gateway")
        gateway = (
            None if options.gateway_socket else stack.enter_context(contextlib.closing(Supervisor(rendezvous, path)))
        )
        stepping = options.stepping or profile.motion.reference == "stepping"
        config = Config(
            certificate,
            signed,
            image_key,
            route_key,
            path,
            options.vehicle,
            True,
            options.rejuvenation,
            options.detection,
            stepping,
            options.time_limit,
        )
        link = (
            stack.enter_context(contextlib.closing(real_time.open_link(options.connect))) if options.connect else None
        )
        built_in = None if link else stack.enter_context(Simulator(simulator))
        folder = None if options.out is None else Folder(Path(options.out))
        recorder = Recorder(folder, header, certificate, progress.on_event)
        summary = None
        try:
            for warning in warnings:
                recorder.note("warning", text=warning)
            if link is None:
                assert built_in is not None
                link = stack.enter_context(contextlib.closing(real_time.open_link(built_in.url)))
            fitted = (
                config
                if options.lockstep
                else real_time.check(config, profile, link, options, recorder, progress, interrupts)
            )
            if fitted and fitted.simulated and mission and not options.remote:
                operator.mission = replace(mission, finish="land")  # no one is there to end a hover
            if options.lockstep:
                assert gateway is not None
                lockstep.fly(config, link, gateway, operator, recorder, interrupts)
            elif fitted:
                real_time.fly(fitted, link, gateway, operator, recorder, interrupts)
            if folder:
                folder.flush()
            summary = summarise(recorder)
        finally:
            if folder:
                if operator.routing:
                    folder.replace("record.json", recorder.header | _route_of(operator.routing.mission))
                folder.close(summary)
    if folder:
        from flightstack._report.page import write_report

        try:
            write_report(folder.path)
        except (InputError, OSError) as error:
            progress.say(f"The report could not be written: {error}")
    return summary


def _route_of(mission: Mission | None) -> dict[str, Any]:
    waypoints = (
        [{"north": point.north, "east": point.east, "up": point.up} for point in mission.waypoints] if mission else []
    )
    return {"waypoints": waypoints, "zones": zones_of(mission) if mission else []}


@contextlib.contextmanager
def _counted_interrupts() -> Iterator[Callable[[], int]]:
    """In flight Ctrl-C, SIGTERM and a closed terminal all mean "land", so they are counted and not raised."""
    received: list[int] = []
    numbers = (
        (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if threading.current_thread() is threading.main_thread() else ()
    )
    before = {number: signal.signal(number, lambda number, _: received.append(number)) for number in numbers}
    try:
        yield received.__len__
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
