"""Reading and checking all that a flight was given, before any process is started."""

import datetime
import math
import os
import re
import secrets
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path

from flightstack import _images, _keys
from flightstack._design.profile import Profile, load_profile
from flightstack._design.store import certificate_for, has_proved_guard
from flightstack._errors import InputError
from flightstack._flight.options import Options
from flightstack._flight.simulated import simulator_config, stand_in_outfit
from flightstack._ground.attacks import Script, load_script, refuse_unless_aimed
from flightstack._images import installation
from flightstack._missions.envelope import check_room, check_start, load_envelope
from flightstack._missions.load import load_mission
from flightstack._missions.model import Mission
from flightstack._missions.routing import Situation, route_mission
from flightstack._network import Rendezvous, checked_vehicle, parse_rendezvous
from flightstack._program.plan import ProgramPlan, plan_program
from flightstack._record.chain import record_key
from flightstack._record.folder import refuse_if_used
from flightstack._record.header import Header
from flightstack._telemetry.sender import Watcher, watcher_at
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.config import Config
from hypervisor.contracts.outfit import Outfit
from hypervisor.face.signing import image
from sitl.config import SimConfig

_ROUTE_KEY_BYTES = 32
_PILOTS_HEIGHT = 5.0  # m at which the built-in simulator's pilot hovers for --take-over, if no mission says


@dataclass(frozen=True, kw_only=True)
class VehiclePlan:
    profile: Profile
    url: str | None  # of the user's vehicle
    simulator: SimConfig  # flown if there is none
    lockstep: bool
    may_arm: bool  # one that is not simulated
    may_set_params: bool


@dataclass(frozen=True, kw_only=True)
class GroundPlan:
    """The launcher plays a ground station too, with this mission and script."""

    mission: Mission | None  # or a program's envelope
    script: Script
    seed: int
    rendezvous: Rendezvous | None  # where our gateway meets ground stations
    gateway_socket: str | None  # if someone else runs the gateway
    remote: bool  # another ground station can reach the vehicle


@dataclass(frozen=True, kw_only=True)
class Plan:
    config: Config  # as far as it is known: with no gateway yet, and for a simulated vehicle
    vehicle: VehiclePlan
    ground: GroundPlan
    program: ProgramPlan | None
    header: Header
    warnings: list[str]
    record_path: Path | None
    record_key: bytes | None
    watcher: Watcher | None


def read_plan(options: Options, say: Callable[[str], None]) -> Plan:
    """Raises InputError. Certifying comes last, since it can take seconds."""
    profile = load_profile(options.profile)
    ground = _ground(options)
    vehicle = _vehicle(options, profile, ground.mission)
    watcher = watcher_at(options.telemetry, options.connect) if options.telemetry else None
    keys = _keys.key_folder(options.keys)
    stored_key = _stored_route_key(keys, options)
    attackable = ground.script.takes_over or options.attackable
    signed = _image(options.image, keys, attackable)
    verified = signed.verified()
    _refuse_unless_pinned(verified, options.pinned_images, options.image or "the default image")
    program = None
    warnings: list[str] = []
    if options.program:
        programs_image = (Path(options.image), verified) if options.image else None
        program = plan_program(options.program, programs_image, options.connect, options.window)
        warnings += program.warnings
        signed = _images.default_image(verified.attackable)  # the hypervisor must not load a program
    elif options.image:
        warnings += installation.check(Path(options.image), image.manifest_of(verified.archive))
    window = None if program else options.window
    record_path = None if options.out is None else Path(options.out)
    if record_path:
        refuse_if_used(record_path)
    say(f"Certifying profile {profile.name}")
    certificate = certificate_for(profile)
    if cause := unproved_window(certificate, window):
        raise InputError("--window", cause)
    outfit = stand_in_outfit(vehicle.simulator)
    if ground.mission:
        warnings += _check_mission(ground.mission, options, certificate, outfit)
    config = Config(
        certificate=certificate,
        image=signed.data,
        image_key=signed.public_key,
        route_key=stored_key if stored_key and options.remote else secrets.token_bytes(_ROUTE_KEY_BYTES),
        vehicle=options.vehicle,
        simulated=True,
        rejuvenate=options.rejuvenation,
        detect=options.detection,
        window=window,
        stepping=not program and (options.stepping or profile.motion.stepping),
        time_limit=options.time_limit,
        demand_freshness=options.fresh_orders,
        take_over=options.take_over,
        resumes=options.resumes if profile.flies_on_px4 else 0,  # the paper's model has no hover to check
        falls_back_home=options.fall_back == "return",
        outfit=outfit,
        key_paths=_key_paths(keys, options),
    )
    header = _header(options, profile, ground, verified, certificate)
    return Plan(
        config=config,
        vehicle=vehicle,
        ground=ground,
        program=program,
        header=header,
        warnings=warnings,
        record_path=record_path,
        record_key=record_key(stored_key) if stored_key else None,
        watcher=watcher,
    )


def _check_mission(mission: Mission, options: Options, certificate: Certificate, outfit: Outfit) -> Sequence[str]:
    """Returns warnings. A vehicle of the user's has its own home, and the check is made again when that is known."""
    if options.program:
        check_room(mission, certificate.clearance)
        if not (options.take_over or (options.connect and mission.home)):
            check_start(mission, certificate.clearance)
        return mission.warnings
    known = Outfit(return_height=0.0, farthest_start=math.inf) if options.connect else outfit
    return route_mission(mission, certificate.motion, certificate.clearance, Situation(outfit=known)).warnings


def unproved_window(certificate: Certificate, window: float | None) -> str | None:
    """Why windows of this length cannot fly."""
    if certificate.needs_guard(window) and not has_proved_guard(certificate):
        longest = certificate.timing.window
        return f"no guard is proved for profile {certificate.profile}, so a window lasts at most {longest:g} s"
    return None


def _key_paths(keys: Path, options: Options) -> tuple[str, ...]:
    """The keys of this flight, and those that the user keeps in the usual places."""
    folders = {keys, _keys.key_folder(None), _keys.usual_folder()}
    files = [str(folder / name) for folder in folders for name in _keys.FILES.values()]
    paths = [*files, *filter(None, (options.client_cert, options.client_key))]
    return tuple(sorted({os.path.realpath(path) for path in paths if os.path.exists(path)}))


def _ground(options: Options) -> GroundPlan:
    script = load_script(options.attack)
    refuse_unless_aimed(script, at_program=bool(options.program))
    mission = None if options.mission is None else load_mission(options.mission)
    if program := options.program:
        mission = load_envelope(program.envelope, program.floor, program.ceiling)
    return GroundPlan(
        script=script,
        mission=mission,
        seed=options.seed,
        rendezvous=_rendezvous(options),
        gateway_socket=options.gateway_socket,
        remote=options.remote,
    )


def _rendezvous(options: Options) -> Rendezvous | None:
    checked_vehicle(options.vehicle)
    broker_flags = (options.ca_file, options.client_cert, options.client_key, options.client_id)
    if options.ground:
        return parse_rendezvous(options.ground, options.vehicle, *broker_flags)
    if any(flag is not None for flag in broker_flags):
        raise InputError("--ground", "must name the broker that --ca-file and the --client flags are for")
    return None


def _stored_route_key(keys: Path, options: Options) -> bytes | None:
    """A ground station elsewhere needs it. Otherwise it only authenticates the record, so a flight does without."""
    if options.remote:
        return _keys.read_key(keys, _keys.ROUTE)
    try:
        return _keys.route_key_if_any(keys)
    except InputError:
        return None


def _refuse_unless_pinned(verified: image.Image, pinned: Sequence[str], source: object) -> None:
    """A signature shows who made an image, and not that it is the one that should fly today."""
    for digest in pinned:
        if not re.fullmatch(r"[0-9a-fA-F]{64}", digest):
            raise InputError("--pin-image", f"expected 64 hexadecimal digits, as `image build` prints them: {digest!r}")
    if pinned and verified.digest not in map(str.lower, pinned):
        raise InputError(source, f"is not an image that --pin-image lets fly; its digest is {verified.digest}")


def _vehicle(options: Options, profile: Profile, mission: Mission | None) -> VehiclePlan:
    if not (profile.flies_on_px4 or options.lockstep):
        cause = "torque inputs fly on the built-in simulator in lockstep alone: PX4 takes no torques over MAVLink"
        raise InputError(profile.source, cause)
    if options.program and profile.motion.stepping:
        raise InputError(profile.source, "its reference moves by steps, and a program needs a smooth one")
    if options.take_over and not profile.flies_on_px4:
        raise InputError("--take-over", "needs a profile with attitude inputs")
    conditions = {
        "seed": options.seed,
        "lockstep": options.lockstep,
        "wind": (*options.wind, 0.0),
        "gust": options.gust,
        "mass_scale": options.mass_scale,
    }
    if options.take_over:
        first_height = mission.waypoints[0].up if mission and mission.waypoints else _PILOTS_HEIGHT
        conditions["pilot_hovers_at"] = (0.0, 0.0, -first_height)
    if mission and mission.home and not options.connect:
        conditions["home"] = astuple(mission.home)
    return VehiclePlan(
        profile=profile,
        url=options.connect,
        simulator=simulator_config(profile, **{**conditions, **options.simulator}),
        lockstep=options.lockstep,
        may_arm=options.arm,
        may_set_params=options.set_params,
    )


def _image(path: str | Path | None, keys: Path, attackable: bool) -> _images.SignedImage:
    if not path:
        return _images.default_image(attackable)
    signed = _images.read_image(Path(path), keys)
    if attackable and not signed.verified().attackable:
        raise InputError(path, "is not a test image, so no script can take it over; build it with --attackable")
    return signed


def _header(
    options: Options, profile: Profile, ground: GroundPlan, verified: image.Image, certificate: Certificate
) -> Header:
    clock = "lockstep" if options.lockstep else "real time"
    header = Header(
        mission=ground.mission.name if ground.mission else "sent by a ground station",
        profile=profile.name,
        attack="the ground station's" if options.attackable and not ground.script.steps else ground.script.name,
        seed=options.seed,
        vehicle=options.connect or f"built-in simulator, {clock}",
        started=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        rejuvenation=options.rejuvenation,
        detection=options.detection,
        image=verified.name,
        image_sha256=verified.digest,
        attackable=verified.attackable,
        window_s=options.window or certificate.timing.window,
        refresh="exec" if certificate.needs_guard(options.window) else "fork",
        take_over=options.take_over,
        left_out=ground.mission.skipped if ground.mission else (),
    )
    if options.program is None:
        return header
    header = replace(header, command=list(options.program.command), window_s=options.window, refresh="exec")
    return header if options.image else replace(header, image="none", image_sha256="")
