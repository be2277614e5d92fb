"""What a vehicle still lacks before it can fly. `fly`, `identify` and `doctor` all ask here, so that they agree."""

from hypervisor import autopilot as px4
from hypervisor.announcements import DATA_LINK_LOSS

FIX_S = 180.0  # a GPS that starts cold, or fails PX4's checks for drift, takes minutes
ARM_S = 90.0
SHORT_CLIMB_M = 1.5  # PX4 ends a take-off within 0.8 m of its height, so a Hold lower than this is a pilot's
NO_FIX = "PX4's estimator has no global position: it needs a GPS fix that passes PX4's checks"
TRANSMITTER = "a pilot's transmitter or joystick, since PX4 hears none"


def missing_position(vehicle: px4.Autopilot) -> str | None:
    if vehicle.state is None:
        return "PX4's estimator to start sending ODOMETRY"
    # From v1.16, PX4 sends a global position even without a fix.
    if px4.GLOBAL_POSITION not in vehicle.latest or not vehicle.estimate.valid:
        return "a GPS fix that passes PX4's checks"
    return None


def missing_estimate(vehicle: px4.Autopilot, tube: tuple[float, float]) -> str | None:
    """PX4 arms on an estimate that is too poor for a narrow tube."""
    poor = vehicle.estimate.doubt(tube) and f"an estimate that is good enough for a tube of {tube[0]:.1f} m"
    return missing_position(vehicle) or poor


def missing_to_arm(vehicle: px4.Autopilot) -> str | None:
    """By PX4's newest report, which it sends when it changes and on PREARM_CHECKS."""
    report = vehicle.announcements
    if report.could_arm:
        return None
    if DATA_LINK_LOSS in report.faults:
        return "a ground station, without which PX4 does not arm while NAV_DLL_ACT is set"
    return "PX4's arming checks to pass" + (f" ({', '.join(report.faults)})" if report.faults else "")


def may_pose_as_ground_station(vehicle: px4.Autopilot) -> bool:
    """PX4 explains itself in words only to a ground station. Posing as one must not hide that there is none."""
    report = vehicle.announcements
    return not vehicle.armed and report.reports > 0 and DATA_LINK_LOSS not in report.faults
