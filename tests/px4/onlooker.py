"""A ground station and a joystick on PX4's second link. It sets off failsafes, and notes what PX4 then does."""

import math
import time

from pymavlink.dialects.v20 import common as mavlink

from flightstack._preflight.parameters import write_parameters
from flightstack._preflight.session import Session
from hypervisor.vehicle import messages
from hypervisor.vehicle.framing import OUR_ADDRESS
from hypervisor.vehicle.link import Link

_INJECT_FAILURE = 420
_PARAMETERS = {
    "GF_ACTION": 3,
    "NAV_DLL_ACT": 2,
    "COM_DL_LOSS_T": 5,
    "NAV_RCL_ACT": 2,
    "COM_RC_LOSS_T": 1.0,
    "COM_LOW_BAT_ACT": 3,
    "COM_OF_LOSS_T": 0.1,
    "COM_OBL_RC_ACT": 5,
    "SYS_FAILURE_EN": 1,
    "RTL_RETURN_ALT": 5.0,
    # The battery falls to 30% at once and stays there, so that raising the critical level sets off its failsafe.
    "SIM_BAT_MIN_PCT": 30.0,
    "SIM_BAT_DRAIN": 1.0,
}


class Onlooker:
    """Use it from one thread, and wait with `until`: it speaks only while it is waited on."""

    def __init__(self, url):
        self._link = Link(url)
        self._session = Session(self._link)
        self.vehicle = self._session.autopilot
        self.is_ground_station = self.has_sticks = True
        self.modes = []  # each change while armed: PX4's time, its mode, and whether by a failsafe
        self._spoke_at = -math.inf
        self.vehicle.request_stream(mavlink.MAVLINK_MSG_ID_ODOMETRY, 20)
        self.set(_PARAMETERS)

    def close(self):
        self._link.close()

    def set(self, values):
        read_back = write_parameters(self._session, values)
        assert all(math.isclose(read_back[name], value, rel_tol=1e-6) for name, value in values.items())

    def until(self, condition, seconds=240, retry=None):
        self._session.require(lambda: self._tend() or condition(), seconds, f"never happened: {self.modes}", retry)

    def wait(self, seconds):
        due = self.vehicle.time + seconds
        self.until(lambda: self.vehicle.time >= due)

    def set_off(self, name):
        if name == "geofence":
            self._tell("GF_MAX_VER_DIST", 0.5)
        elif name == "low battery":
            self._tell("BAT_LOW_THR", 0.5)
            self._tell("BAT_CRIT_THR", 0.45)
        elif name == "RC loss":
            self.has_sticks = False
        elif name == "data-link loss":
            self.is_ground_station = False
        else:
            gps_off = messages.CommandLong(mavlink.FAILURE_UNIT_SENSOR_GPS, mavlink.FAILURE_TYPE_OFF)
            system, component = self.vehicle.target
            self.vehicle.send(
                gps_off._replace(command=_INJECT_FAILURE, target_system=system, target_component=component)
            )

    def _tell(self, name, value):
        """Without waiting for the answer, which would silence the sticks."""
        self.vehicle.send(messages.ParamSet(value, *self.vehicle.target, name.encode(), mavlink.MAV_PARAM_TYPE_REAL32))

    def _tend(self):
        vehicle = self.vehicle
        now = (vehicle.mode, vehicle.in_failsafe)
        if vehicle.armed and (not self.modes or self.modes[-1][1:] != now):
            self.modes.append((round(vehicle.time, 1), *now))
        if time.monotonic() - self._spoke_at > 0.05:
            self._spoke_at = time.monotonic()
            if self.is_ground_station:
                vehicle.pose_as_ground_station()
            if self.has_sticks:
                centred = mavlink.MAVLink_manual_control_message(vehicle.target.system, 0, 0, 500, 0, 0)
                vehicle.link.send(centred.pack(mavlink.MAVLink(None, *OUR_ADDRESS)))
