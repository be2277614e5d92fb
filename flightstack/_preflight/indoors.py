"""Flying on motion capture or vision alone.

PX4's Hold, which every hand-over relies on, needs a position on the globe. Any will do, so one is made up.
"""

from flightstack._preflight.parameters import Parameters
from flightstack._preflight.session import Session
from hypervisor.contracts.events import Finding, Verdict
from hypervisor.face.mavlink import messages, readiness

PARAMETERS = ("EKF2_GPS_CTRL", "SYS_HAS_GPS")
# In the Gulf of Mexico, where a compass points north and no one's plan lies, so that none is flown in a room.
_LATITUDE, _LONGITUDE = 25.0, -92.0
_ORIGIN_S = 5.0


def has_no_gps(session: Session, parameters: Parameters) -> bool:
    """One that PX4 could start to use would move the origin under a flying vehicle."""
    is_switched_off = any(parameters.get(name) == 0 for name in PARAMETERS)
    return is_switched_off or (session.autopilot.estimate.is_aided and not session.autopilot.has_gps)


def give_origin(session: Session, parameters: Parameters) -> list[Finding]:
    """Only if there is no GPS, and PX4 has no origin yet. It lasts until PX4 is restarted."""
    vehicle = session.autopilot
    if not has_no_gps(session, parameters):
        return []

    def set_origin() -> None:
        assert vehicle.target is not None
        if not vehicle.armed:
            latitude, longitude = round(_LATITUDE * 1e7), round(_LONGITUDE * 1e7)
            vehicle.send(messages.SetGpsGlobalOrigin(latitude, longitude, 0, vehicle.target.system))

    def has_position() -> bool:
        return readiness.missing_position(vehicle) is None

    sensor = "a position from motion capture or vision, since PX4 has no GPS"
    if not session.wait(lambda: vehicle.estimate.is_aided, readiness.FIX_S, missing=lambda: sensor):
        return [Finding("indoors", Verdict.REFUSE, f"still waiting for {sensor}", "send it, and set EKF2_EV_CTRL")]
    if has_position() or session.wait(has_position, _ORIGIN_S, retry=set_origin):
        return [Finding("indoors", Verdict.OK, "PX4 has no GPS, and flies on its local position")]
    remedy = "send the pose in the NED frame, as VISION_POSITION_ESTIMATE does, or let PX4 use its compass"
    return [Finding("indoors", Verdict.REFUSE, "PX4 cannot Hold, since it does not know where north is", remedy)]
