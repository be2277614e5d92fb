"""What follows from the largest errors: the model's remainder, the body rates, and the monitor's error."""

import math

from flightstack._design.attitude import room
from flightstack._design.profile import Profile
from flightstack._design.pushes import tracking_radii
from flightstack._design.tube import Peaks
from flightstack._errors import InputError
from hypervisor.contracts.certificate import Progress
from hypervisor.contracts.geometry import Extent
from hypervisor.face.planning import DELAY_STEP_S, GUST_PACE, SMOOTHING_S


def remainder(profile: Profile, peaks: Peaks) -> Extent:
    """The acceleration that the linear model leaves out, in m/s^2.

    Turning the thrust by a rotation vector r moves its axis n by (sin |r| / |r|) r x n, and by
    ((1 - cos |r|) / |r|^2) r x (r x n). The model keeps r x n alone, times the feed-forward's thrust alone.
    """
    force = room.lift_range(profile).most / math.cos(profile.motion.tilt)
    extra_force = profile.vehicle.thrust_gain * peaks.thrust
    tilted_extra = extra_force * peaks.tilt
    yawed_tilt = (force + extra_force) * peaks.tilt * peaks.yaw / 2
    sine_error = force * peaks.tilt * (peaks.tilt**2 + peaks.yaw**2) / 6
    across = tilted_extra + yawed_tilt + sine_error
    along = (force + extra_force) * peaks.tilt**2 / 2
    # The feed-forward pays for quadratic drag at the planned velocity, and not at the real one.
    velocity_error = math.hypot(peaks.horizontal_velocity, peaks.vertical_velocity)
    drag = profile.vehicle.drag_quadratic * (2 * room.top_speed(profile) + velocity_error) * velocity_error
    lean = math.sin(profile.motion.tilt)
    return Extent(across + lean * along + drag, along + lean * across + drag)


def rate_demand(profile: Profile, peaks: Peaks) -> tuple[float, float]:
    """The fastest tilt and yaw, in rad/s, that PX4's attitude loop can ask for: its gain times the angle to go."""
    motion = profile.motion
    _, tilt_gain, yaw_gain = profile.vehicle.attitude_gain
    leads = room.leads(profile)
    tilt_to_go = peaks.tilt_to_go + leads.tilt * room.lean_rate(profile) / room.lift_range(profile).least
    yaw_to_go = peaks.yaw + tracking_radii(profile).yaw + leads.yaw * motion.yaw_rate
    turning_while_tilted = motion.yaw_rate * math.sin(motion.tilt)
    return tilt_gain * tilt_to_go + turning_while_tilted, yaw_gain * yaw_to_go


def progress(profile: Profile, peaks: Peaks) -> Progress:
    """Raises InputError if an attacker alone could make the monitor read more than the disturbance's bound."""
    push = profile.vehicle.thrust_gain * tracking_radii(profile).thrust
    # The link's delay lies between two that the monitor tries, while the thrust steps from one limit to the other.
    along = 2 * push * (DELAY_STEP_S / 2) / SMOOTHING_S
    # The monitor multiplies the mean thrust by the mean direction, though both change between two states.
    tilt_rate, _ = rate_demand(profile, peaks)
    across = push * tilt_rate * profile.timing.state_gap / 4
    error = Extent(along + across, along + across * min(1.0, profile.motion.tilt + peaks.tilt))
    bounds = (profile.disturbance.horizontal, profile.disturbance.vertical)
    for name, misread, bound in zip(Extent._fields, error, bounds, strict=True):
        if misread >= bound:
            cause = (
                f"an attacker's thrust could read as {misread:.3f} m/s^2 of disturbance, and so stop the mission; "
                "raise this bound, or narrow the tracking limits of thrust"
            )
            raise InputError(profile.source, cause, f"disturbance.{name}")
    return Progress(slowdown=1 / GUST_PACE - 1, monitor_error=error)
