"""Reading and checking all that a flight was given, before any process is started."""

import datetime
import secrets
from collections.abc import Callable
from dataclasses import astuple, dataclass
from pathlib import Path

from flightstack import _images, _keys
from flightstack._design.profile import Profile, load_profile
from flightstack._design.store import certificate_for
from flightstack._errors import InputError
from flightstack._flight.options import Options
from flightstack._flight.stand_in import simulator_config
from flightstack._ground.attacks import Script, load_script
from flightstack._missions.load import load_mission
from flightstack._missions.model import Mission
from flightstack._missions.routing import route_mission
from flightstack._network import Rendezvous, parse_rendezvous
from flightstack._record.folder import refuse_if_used
from flightstack._record.header import Header
from hypervisor.contracts.config import Config
from hypervisor.face.signing import image
from sitl.config import SimConfig

_ANY_LOCAL_PORT = "udp://127.0.0.1:0"
_ROUTE_KEY_BYTES = 32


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

    mission: Mission | None
    script: Script
    seed: int
    rendezvous: Rendezvous
    gateway_socket: str | None  # if someone else runs the gateway
    remote: bool  # another ground station can reach the vehicle


@dataclass(frozen=True, kw_only=True)
class Plan:
    config: Config  # as far as it is known: with no gateway yet, and for a simulated vehicle
    vehicle: VehiclePlan
    ground: GroundPlan
    header: Header
    warnings: list[str]
    record_path: Path | None


def read_plan(options: Options, say: Callable[[str], None]) -> Plan:
    """Raises InputError. Certifying comes last, since it can take seconds."""
    profile = load_profile(options.profile)
    ground = _ground(options)
    vehicle = _vehicle(options, profile, ground.mission)
    keys = _keys.key_folder(options.keys)
    route_key = _keys.read_key(keys, _keys.ROUTE) if options.remote else secrets.token_bytes(_ROUTE_KEY_BYTES)
    signed = _image(options.image, keys, attackable=ground.script.takes_over or options.attackable)
    record_path = None if options.out is None else Path(options.out)
    if record_path:
        refuse_if_used(record_path)
    say(f"Certifying profile {profile.name}")
    certificate = certificate_for(profile)
    warnings = route_mission(ground.mission, certificate.motion, certificate.tube).warnings if ground.mission else []
    config = Config(
        certificate=certificate,
        image=signed.data,
        image_key=signed.public_key,
        route_key=route_key,
        gateway_path="",
        vehicle=options.vehicle,
        simulated=True,
        rejuvenate=options.rejuvenation,
        detect=options.detection,
        stepping=options.stepping or profile.motion.stepping,
        time_limit=options.time_limit,
    )
    header = _header(options, profile, ground, signed.verified())
    return Plan(
        config=config, vehicle=vehicle, ground=ground, header=header, warnings=warnings, record_path=record_path
    )


def _ground(options: Options) -> GroundPlan:
    return GroundPlan(
        script=load_script(options.attack),
        mission=None if options.mission is None else load_mission(options.mission),
        seed=options.seed,
        rendezvous=parse_rendezvous(options.ground or _ANY_LOCAL_PORT, options.vehicle, options.ca_file),
        gateway_socket=options.gateway_socket,
        remote=options.remote,
    )


def _vehicle(options: Options, profile: Profile, mission: Mission | None) -> VehiclePlan:
    if not (profile.flies_on_px4 or options.lockstep):
        cause = "torque inputs fly on the built-in simulator in lockstep alone: PX4 takes no torques over MAVLink"
        raise InputError(profile.source, cause)
    conditions = {
        "seed": options.seed,
        "lockstep": options.lockstep,
        "wind": (*options.wind, 0.0),
        "gust": options.gust,
        "mass_scale": options.mass_scale,
    }
    if mission and mission.home:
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


def _header(options: Options, profile: Profile, ground: GroundPlan, verified: image.Image) -> Header:
    clock = "lockstep" if options.lockstep else "real time"
    return Header(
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
    )
