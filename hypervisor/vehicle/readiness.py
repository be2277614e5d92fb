"""What a vehicle still lacks before it can fly. `fly`, `identify` and `doctor` all ask here, so that they agree.

Each `missing_` function gives words that can follow "waiting for", or None.
"""

import math

from hypervisor.contracts.certificate import Certificate
from hypervisor.vehicle import modes
from hypervisor.vehicle.announcements import Cause
from hypervisor.vehicle.autopilot import Autopilot

FIX_S = 180.0  # a GPS that starts cold, or fails PX4's checks for drift, takes minutes
_HOVER_SPEED = 0.5  # m/s, below which a vehicle counts as hovering
ARM_S = 90.0  # PX4 refuses until its estimator has settled, which takes SIH 36 s or more


def missing_position(vehicle: Autopilot) -> str | None:
    if vehicle.state is None:
        return "PX4's estimator to start sending ODOMETRY"
    # From v1.16, PX4 sends a global position even without a fix.
    if vehicle.global_position is None or not vehicle.estimate.valid:
        if vehicle.estimate.is_aided:
            return "a global position: PX4 has a local one, but no origin for it or no heading from north"
        return "a GPS fix that passes PX4's checks"
    return None


def missing_estimate(vehicle: Autopilot, certificate: Certificate, fenced: bool) -> str | None:
    """PX4 arms on an estimate that is too poor for a narrow tube, and a fence rests on the bound on its error."""
    if missing := missing_position(vehicle):
        return missing
    if vehicle.estimate.doubt(certificate.clearance):
        return f"an estimate that is good enough for a tube of {certificate.clearance.horizontal:.1f} m"
    if fenced and not vehicle.estimate.has_settled_within(certificate.estimate_error):
        return "an estimate that is within the profile's estimate_error, as the fence needs"
    return None


def missing_pilot(vehicle: Autopilot) -> str | None:
    """PX4 arms with the transmitter off."""
    return None if vehicle.has_transmitter else "a pilot's transmitter or joystick, since PX4 hears none"


def missing_hover(vehicle: Autopilot) -> str | None:
    """Before a take-over from the pilot."""
    assert vehicle.state is not None
    if not vehicle.armed or not vehicle.in_air or vehicle.home is None:
        return "the pilot to take off"
    if vehicle.in_failsafe or vehicle.mode not in (modes.POSITION, modes.HOLD):
        return "the pilot to choose Position or Hold, with no failsafe"
    if math.hypot(*vehicle.state.velocity) > _HOVER_SPEED:
        return "the pilot to hover"
    return None


def missing_to_arm(vehicle: Autopilot) -> str | None:
    """By PX4's newest arming report, which it sends when it changes and when asked."""
    report = vehicle.announcements
    if report.could_arm:
        return None
    if Cause.DATA_LINK_LOSS in report.faults:
        return "a ground station, without which PX4 does not arm while NAV_DLL_ACT is set"
    if report.faults:
        return f"PX4's arming checks to pass ({', '.join(report.faults)})"
    return "PX4's arming checks to pass"


def may_pose_as_ground_station(vehicle: Autopilot) -> bool:
    """PX4 explains itself in words only to a ground station. Posing as one must not hide that there is none."""
    report = vehicle.announcements
    return not vehicle.armed and report.reports > 0 and Cause.DATA_LINK_LOSS not in report.faults
