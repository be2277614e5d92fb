"""The checks before arming: each compares one measurement with what the certificate assumes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

from flightstack._preflight.measure import ComputerFigures, LinkFigures, measure_computer, measure_link
from flightstack._preflight.parameters import FAILSAFES, Parameters, read_parameters, write_parameters
from flightstack._preflight.session import Session
from hypervisor.image import Image
from hypervisor.pool import NoSandbox

GAINS = ("MC_ROLL_P", "MC_PITCH_P", "MC_YAW_P")
ACCELEROMETERS = tuple(f"CAL_ACC{slot}_ID" for slot in range(4))
PARAMETERS = (*FAILSAFES, *GAINS, *ACCELEROMETERS)
_GAIN_TOLERANCE, _RATE_SHARE = 0.1, 0.8
_SIMULATION_BUS = 4  # in the low three bits of a PX4 device id

Verdict = Literal["ok", "warn", "refuse"]


@dataclass(frozen=True)
class Finding:
    name: str
    verdict: Verdict
    seen: str
    mend: str = ""

    def __str__(self) -> str:
        return f"{self.name}: {self.seen}" + (f" ({self.mend})" if self.verdict != "ok" and self.mend else "")


@dataclass(frozen=True)
class Report:
    simulated: bool
    findings: list[Finding]


def run_checks(
    session: Session,
    certificate: dict[str, Any],
    image: Image,
    set_params: bool,
    read: Callable[[Session, Iterable[str]], Parameters] = read_parameters,
) -> Report:
    link = measure_link(session, certificate["timing"]["rate_hz"])
    parameters = read(session, PARAMETERS)
    if set_params and not session.autopilot.armed:
        parameters |= write_parameters(session, FAILSAFES)
    simulated = is_simulated(parameters)
    findings = [*_link(link, certificate["timing"]), *_parameters(parameters, certificate, simulated)]
    try:
        computer = measure_computer(image, certificate)
        findings += _computer(computer, certificate["timing"], max(1.0, link.clock_speed) if simulated else 1.0)
    except NoSandbox as trouble:
        findings.append(Finding("sandbox", "refuse", str(trouble), "no sandbox, no flight"))
    return Report(simulated, findings)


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


def _parameters(values: Parameters, certificate: dict[str, Any], simulated: bool) -> list[Finding]:
    findings = []
    for name, wanted in FAILSAFES.items():
        value = values.get(name)
        good = value is not None and (value == wanted if isinstance(wanted, int) else value <= wanted + 1e-6)
        # These back up the watchdog. The certificate does not rest on them, so a simulator may do without.
        verdict: Verdict = "ok" if good else "warn" if simulated else "refuse"
        findings.append(Finding(name, verdict, _shown(value), f"set it to {wanted:g}, or pass --set-params"))
    for name, modelled in zip(GAINS, certificate["vehicle"]["attitude_gain"], strict=True):
        good = abs(values.get(name, 0) - modelled) <= _GAIN_TOLERANCE * modelled
        seen = f"{_shown(values.get(name))}, and the profile has {modelled:g}"
        findings.append(Finding(name, "ok" if good else "refuse", seen, "make a profile with `flightstack identify`"))
    return findings


def _shown(value: float | None) -> str:
    return "unreadable" if value is None else f"{value:.4g}"
