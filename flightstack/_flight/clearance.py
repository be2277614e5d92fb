"""Deciding, by the checks before arming, whether a flight against the wall clock may begin."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from flightstack._flight.launch import Launched
from flightstack._flight.plan import VehiclePlan, unproved_window
from flightstack._preflight.checks import NEEDS_ARM_FLAG, run_checks
from flightstack._preflight.measure import Controllers
from flightstack._preflight.parameters import Parameters, read_all_parameters
from flightstack._preflight.session import NoVehicle, Session
from flightstack._program.plan import ProgramPlan
from flightstack._record.recorder import Recorder
from flightstack._record.truth import PX4_TRUTH_ID
from hypervisor.contracts.config import Config
from hypervisor.contracts.events import Caution, FlightRefused, Verdict
from hypervisor.face.signing import image

_TRUTH_HZ = 200  # twice the states' rate, so that each is compared with a truth of nearly its own time


class Cleared(NamedTuple):
    config: Config  # as it fits this vehicle
    parameters: Parameters  # all of PX4's, if there is a program to read them


def clear_for_flight(
    config: Config,
    vehicle: VehiclePlan,
    launched: Launched,
    recorder: Recorder,
    say: Callable[[str], None],
    program: ProgramPlan | None = None,
) -> Cleared | None:
    """None if the vehicle must not fly. The record says why."""
    say("Checking the vehicle, the link and this computer")
    verified = image.verify(config.image, config.image_key)
    try:
        session = Session(launched.link, interrupted=lambda: launched.interrupts() > 0, say=say)
        controllers = Controllers(verified, config.window, config.key_paths)
        report = run_checks(session, vehicle.profile, controllers, vehicle.may_set_params)
        parameters = read_all_parameters(session) if program else {}
    except NoVehicle as trouble:
        recorder.note(FlightRefused(str(trouble)))
        return None
    recorder.use_certificate(report.certificate)
    for finding in report.findings:
        recorder.note(finding)
        if finding.verdict is Verdict.WARN:
            recorder.note(Caution(str(finding)))
    causes = [str(finding) for finding in report.findings if finding.verdict is Verdict.REFUSE]
    if cause := unproved_window(report.certificate, config.window):
        causes.append(cause)
    if report.simulated:
        session.autopilot.request_stream(PX4_TRUTH_ID, _TRUTH_HZ)
        launched.link.flush()
    elif verified.attackable or not config.rejuvenate:
        causes.insert(0, "a test image, or a flight without rejuvenation, is for simulated vehicles alone")
    elif program and not program.image:
        causes.insert(0, "on a vehicle that is not simulated, a program runs only from a signed --image")
    elif not vehicle.may_arm:
        causes.append(NEEDS_ARM_FLAG)
    if causes:
        recorder.note(FlightRefused("; ".join(causes)))
        return None
    fitted = replace(config, certificate=report.certificate, simulated=report.simulated, outfit=report.outfit)
    return Cleared(fitted, parameters)
