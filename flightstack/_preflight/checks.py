"""The checks before arming, the same for `fly` and `doctor`."""

from dataclasses import dataclass
from typing import Any

from flightstack._design.profile import Profile
from flightstack._preflight.finding import Finding
from flightstack._preflight.gains import GAINS, certify_vehicle
from flightstack._preflight.measure import ComputerFigures, LinkFigures, measure_computer, measure_link
from flightstack._preflight.parameters import Parameters, read_parameters
from flightstack._preflight.safeguards import ANY_FLIGHT, OFFBOARD_LOSS, check_safeguards
from flightstack._preflight.session import Session
from hypervisor import readiness
from hypervisor.autopilot import PREARM_CHECKS
from hypervisor.image import Image
from hypervisor.pool import NoSandbox

ACCELEROMETERS = tuple(f"CAL_ACC{slot}_ID" for slot in range(4))
PARAMETERS = (*GAINS, *ACCELEROMETERS)
READY_S = 45.0  # `doctor`'s patience: PX4 with SIH takes 36 s from booting
_RATE_SHARE = 0.8
_SIMULATION_BUS = 4  # in the low three bits of a PX4 device id


@dataclass(frozen=True)
class Report:
    simulated: bool
    findings: list[Finding]
    certificate: dict[str, Any]  # for this vehicle's gains


def run_checks(session: Session, profile: Profile, image: Image, set_params: bool) -> Report:
    link = measure_link(session, profile.timing.rate_hz)
    parameters = read_parameters(session, PARAMETERS)
    simulated = is_simulated(parameters)
    safeguards = check_safeguards(session, (*OFFBOARD_LOSS, *ANY_FLIGHT), simulated, set_params)
    certificate, gains = certify_vehicle(profile, parameters, session.say)
    findings = [*_link(link, certificate["timing"]), *safeguards, *gains]
    try:
        computer = measure_computer(image, certificate)
        findings += _computer(computer, certificate["timing"], max(1.0, link.clock_speed) if simulated else 1.0)
    except NoSandbox as trouble:
        findings.append(Finding("sandbox", "refuse", str(trouble), "no sandbox, no flight"))
    return Report(simulated, findings, certificate)


def check_readiness(session: Session, tube: tuple[float, float]) -> Finding:
    """What `fly` would wait for, between the checks and the take-off."""
    vehicle = session.autopilot

    def missing() -> str | None:
        if vehicle.armed:
            return "the vehicle to be disarmed"
        return readiness.missing_estimate(vehicle, tube) or readiness.missing_to_arm(vehicle)

    # What came while this process was busy may have been lost, so only a new report counts.
    vehicle.announcements.could_arm = False
    if session.wait(lambda: not missing(), READY_S, lambda: vehicle.command(PREARM_CHECKS), missing):
        return Finding("ready to arm", "ok", "PX4 has a position, and would arm in Hold")
    mend = f"`fly` waits {readiness.FIX_S:g} s for a position and {readiness.ARM_S:g} s to arm, and then gives up"
    return Finding("ready to arm", "refuse", vehicle.explain(f"still waiting for {missing()}"), mend)


def is_simulated(parameters: Parameters) -> bool:
    """Only on evidence: every calibrated accelerometer sits on PX4's simulation bus.

    One is not enough. A board that once ran a simulation keeps that calibration beside its real ones.
    """
    devices = [int(parameters.get(name, -1)) for name in ACCELEROMETERS]
    return {device & 7 for device in devices if device} == {_SIMULATION_BUS}


def _within(name: str, seconds: float, limit: float, mend: str) -> Finding:
    seen = f"{seconds * 1e3:.1f} ms, and the profile allows {limit * 1e3:g} ms"
    return Finding(name, "ok" if seconds <= limit + 1e-6 else "refuse", seen, mend)


def _link(link: LinkFigures, timing: dict[str, float]) -> list[Finding]:
    faster = "use USB or 921600 baud, and set MAV_1_RATE to 0"
    seen = f"{link.rate_hz:.0f} Hz seen, {timing['rate_hz']:g} Hz needed"
    return [
        Finding("telemetry rate", "ok" if link.rate_hz >= _RATE_SHARE * timing["rate_hz"] else "refuse", seen, faster),
        _within("gap between states", link.gap, timing["state_gap"], "use a faster link, or raise timing.state_gap"),
        _within("link delay", link.delay, timing["link_delay"], "use a faster link, or raise timing.link_delay"),
    ]


def _computer(computer: ComputerFigures, timing: dict[str, float], clock_speed: float) -> list[Finding]:
    quieter = "free a core or permit real-time priority, or raise timing."
    return [
        Finding("sandbox", "ok", ", ".join(computer.features)),
        _within("timer jitter", computer.jitter * clock_speed, timing["jitter"], quieter + "jitter"),
        _within("hand-over time", computer.handover * clock_speed, timing["handover"], quieter + "handover"),
    ]
