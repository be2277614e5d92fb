"""The checks before arming, the same for `fly` and `doctor`."""

from dataclasses import dataclass

from flightstack._design.profile import Profile
from flightstack._preflight import indoors, outfit
from flightstack._preflight.gains import GAINS, RATE_LIMITS, certify_vehicle
from flightstack._preflight.measure import ComputerFigures, Controllers, LinkFigures, measure_computer, measure_link
from flightstack._preflight.parameters import Parameters, read_parameters
from flightstack._preflight.safeguards import ANY_FLIGHT, OFFBOARD_LOSS, check_safeguards
from flightstack._preflight.session import Session
from hypervisor.contracts.certificate import Certificate, Timing
from hypervisor.contracts.events import Finding, Verdict
from hypervisor.contracts.outfit import Outfit
from hypervisor.face.mavlink import readiness
from hypervisor.face.running import NoSandbox

ACCELEROMETERS = tuple(f"CAL_ACC{slot}_ID" for slot in range(4))
PARAMETERS = (*GAINS, *RATE_LIMITS, *ACCELEROMETERS, *outfit.PARAMETERS, *indoors.PARAMETERS)
NEEDS_ARM_FLAG = "this vehicle is not simulated, so its motors will turn: pass --arm to allow that"
READY_S = 45.0  # `doctor`'s patience: PX4 with SIH takes 36 s from booting
RATE_SHARE = 0.8  # of the rate asked for: PX4 rounds each interval to its own loop's
_BUS_MASK = 0b111  # of a PX4 device id
_SIMULATION_BUS = 4
_ROUNDING_S = 1e-6


@dataclass(frozen=True)
class Report:
    simulated: bool
    findings: list[Finding]
    certificate: Certificate  # for this vehicle's gains
    outfit: Outfit


def run_checks(session: Session, profile: Profile, controllers: Controllers, set_params: bool) -> Report:
    link = measure_link(session, profile.timing.rate_hz)
    parameters = read_parameters(session, PARAMETERS)
    simulated = is_simulated(parameters)
    safeguards = check_safeguards(session, (*OFFBOARD_LOSS, *ANY_FLIGHT), simulated, set_params)
    certificate, gains = certify_vehicle(profile, parameters, session.say)
    findings = [*_judge_link(link, certificate.timing), *safeguards, *gains, *indoors.give_origin(session, parameters)]
    # To a simulator that runs fast, this computer is that much slower.
    clock_speed = max(1.0, link.clock_speed) if simulated else 1.0
    try:
        findings += _judge_computer(measure_computer(controllers, certificate), certificate.timing, clock_speed)
    except NoSandbox as trouble:
        findings.append(Finding("sandbox", Verdict.REFUSE, str(trouble), "no sandbox, no flight"))
    is_indoors = indoors.has_no_gps(session, parameters)
    return Report(simulated, findings, certificate, outfit.outfit_from(parameters, is_indoors))


def check_readiness(session: Session, certificate: Certificate) -> Finding:
    """What `fly` would wait for, between the checks and the take-off."""
    vehicle = session.autopilot

    def missing() -> str | None:
        if vehicle.armed:
            return "the vehicle to be disarmed"
        return readiness.missing_estimate(vehicle, certificate, fenced=False) or readiness.missing_to_arm(vehicle)

    # What came while this process was busy may have been lost, so only a new report counts.
    vehicle.announcements.could_arm = False
    if session.wait(lambda: not missing(), READY_S, retry=vehicle.request_arming_report, missing=missing):
        return Finding("ready to arm", Verdict.OK, "PX4 has a position, and would arm in Hold")
    seen = vehicle.complaints.explain(f"still waiting for {missing()}")
    remedy = f"`fly` waits {readiness.FIX_S:g} s for a position and {readiness.ARM_S:g} s to arm, and then gives up"
    return Finding("ready to arm", Verdict.REFUSE, seen, remedy)


def check_estimate(session: Session, certificate: Certificate) -> Finding:
    """As it is now. `fly` waits for a better one only if the mission has a fence."""
    shortfall = session.autopilot.estimate.shortfall(certificate.estimate_error)
    remedy = "raise vehicle.estimate_error, or no guarantee is claimed and no mission with a fence is flown"
    seen = shortfall or "PX4's variances are within the profile's estimate_error"
    return Finding("estimate", Verdict.WARN if shortfall else Verdict.OK, seen, remedy)


def is_simulated(parameters: Parameters) -> bool:
    """Only on evidence: every calibrated accelerometer sits on PX4's simulation bus.

    One is not enough. A board that once ran a simulation keeps that calibration beside its real ones.
    """
    devices = [int(parameters.get(name, -1)) for name in ACCELEROMETERS]  # one that cannot be read counts as real
    return {device & _BUS_MASK for device in devices if device} == {_SIMULATION_BUS}


def _within(name: str, seconds: float, limit: float, remedy: str, otherwise: Verdict = Verdict.REFUSE) -> Finding:
    seen = f"{seconds * 1e3:.1f} ms, and the profile allows {limit * 1e3:g} ms"
    return Finding(name, Verdict.OK if seconds <= limit + _ROUNDING_S else otherwise, seen, remedy)


def _judge_link(link: LinkFigures, timing: Timing) -> list[Finding]:
    rate = Finding(
        "telemetry rate",
        Verdict.OK if link.rate_hz >= RATE_SHARE * timing.rate_hz else Verdict.REFUSE,
        f"{link.rate_hz:.0f} Hz seen, {timing.rate_hz:g} Hz needed",
        "use USB or 921600 baud, and set MAV_1_RATE to 0",
    )
    return [
        rate,
        _within("gap between states", link.gap, timing.state_gap, "use a faster link, or raise timing.state_gap"),
        _within("link delay", link.delay, timing.link_delay, "use a faster link, or raise timing.link_delay"),
    ]


def _judge_computer(computer: ComputerFigures, timing: Timing, clock_speed: float) -> list[Finding]:
    remedy = "free a core or permit real-time priority, or raise timing."
    return [
        Finding("sandbox", Verdict.OK, ", ".join(computer.features)),
        _within("timer jitter", computer.jitter * clock_speed, timing.jitter, remedy + "jitter"),
        _within("hand-over time", computer.handover * clock_speed, timing.handover, remedy + "handover"),
        # Safety does not wait for a controller, so a slow one only gets fewer turns.
        _within("refresh time", computer.refresh * clock_speed, timing.handover, remedy + "handover", Verdict.WARN),
    ]
