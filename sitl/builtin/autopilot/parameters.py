"""The PX4 parameters the simulator has. An int here is an INT32 there, a float a REAL32.

Their order gives the index by which a client may ask for each.
"""

from sitl.builtin.physics.airframes import Airframe

Parameters = dict[str, int | float]

AXES = ("ROLL", "PITCH", "YAW")  # as in the parameters' names
DEFAULT_RATE_P = (0.15, 0.15, 0.2)  # PX4's MC_*RATE_P, at which an airframe has its `rate_bandwidth`
_DEFAULT_MAX_RATES = (220.0, 220.0, 200.0)  # MC_*RATE_MAX, in degrees a second

_SIMULATED_IMU_ID = 1310988  # the device id by which a client knows PX4's simulation from hardware
_SPI_IMU_ID = 0x26 << 16 | 1 << 3 | 2  # device type, bus number and bus type: an ICM-42688-P on SPI bus 1


def default_parameters(airframe: Airframe, system_id: int, hardware: bool, gps: bool = True) -> Parameters:
    """With `hardware`, those of a flight controller; without, those of PX4's simulation."""
    imu_id = _SPI_IMU_ID if hardware else _SIMULATED_IMU_ID
    parameters: Parameters = {
        "BAT_CRIT_THR": 0.07,  # share of charge below which the battery is critical
        "BAT_EMERGEN_THR": 0.05,  # and an emergency
        "CAL_ACC0_ID": imu_id,
        "CAL_ACC1_ID": 0,  # no such sensor
        "CAL_ACC2_ID": 0,
        "CAL_ACC3_ID": 0,
        "CAL_GYRO0_ID": imu_id,
        "COM_DISARM_LAND": 2.0,  # s from landing to disarming
        "COM_DISARM_PRFLT": 10.0,  # s from arming to disarming, without a take-off
        "COM_DL_LOSS_T": 10,  # s without a ground station before the data link is lost
        "COM_FAIL_ACT_T": 5.0,  # s of Hold before a failsafe's action
        "COM_LOW_BAT_ACT": 0 if hardware else 3,  # 0 only warns; 3 returns, and lands in an emergency
        "COM_OBL_RC_ACT": 0,  # Position mode on Offboard loss
        "COM_OF_LOSS_T": 1.0,  # s without a setpoint before Offboard is lost
        "COM_RCL_EXCEPT": 0,  # no mode ignores RC loss
        "COM_RC_IN_MODE": 3 if hardware else 1,  # 3 takes a transmitter or a joystick; 1 only a joystick
        "COM_RC_OVERRIDE": 1,  # the sticks take over from automatic modes, but not from Offboard
        "COM_TAKEOFF_ACT": 0,  # Hold after take-off
        "EKF2_GPS_CTRL": 7 if gps else 0,  # which of its measurements are used
        "GF_ACTION": 2,  # Hold at the geofence
        "GF_MAX_HOR_DIST": 0.0,  # m from home; 0 for no limit
        "GF_MAX_VER_DIST": 0.0,  # m above home; 0 for no limit
        "MAV_SYS_ID": system_id,
        "MC_YAW_WEIGHT": 0.4,  # the priority of heading, where tilt has 1
        "MIS_DIST_1WP": 900.0,  # m from home to a mission's first waypoint
        "MIS_TAKEOFF_ALT": 2.5,  # m above home
        "MPC_LAND_SPEED": 0.7,  # m/s
        "MPC_THR_HOVER": round(airframe.hover_thrust, 1),  # only roughly right, as on most vehicles
        "MPC_TKO_SPEED": 1.5,  # m/s
        "MPC_XY_CRUISE": 5.0,  # m/s
        "NAV_DLL_ACT": 0,  # no action on data-link loss
        "NAV_RCL_ACT": 2,  # Return on RC loss
        "RTL_RETURN_ALT": 30.0,  # m above home; this simulator's own Return does not climb
        "SYS_HITL": 0,  # not hardware in the loop
    }
    for axis, attitude_gain, rate_p in zip(AXES, airframe.attitude_gain, DEFAULT_RATE_P, strict=True):
        parameters[f"MC_{axis}_P"] = attitude_gain
        parameters[f"MC_{axis}RATE_P"] = rate_p
        parameters[f"MC_{axis}RATE_K"] = 1.0
    for axis, max_rate in zip(AXES, _DEFAULT_MAX_RATES, strict=True):
        parameters[f"MC_{axis}RATE_MAX"] = max_rate
    return parameters
