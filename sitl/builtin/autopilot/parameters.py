"""The PX4 parameters the simulator has. An int here is an INT32 there, a float a REAL32."""

from sitl.builtin.physics.airframes import Airframe

Parameters = dict[str, int | float]

SIMULATED_IMU_ID = 1310988
_SPI_IMU_ID = 0x26 << 16 | 1 << 3 | 2  # an ICM-42688-P on SPI bus 1
AXES = ("ROLL", "PITCH", "YAW")
DEFAULT_RATE_P = (0.15, 0.15, 0.2)


def default_parameters(airframe: Airframe, system_id: int, hardware: bool) -> Parameters:
    parameters: Parameters = {
        "BAT_CRIT_THR": 0.07,
        "BAT_EMERGEN_THR": 0.05,
        "CAL_ACC0_ID": _SPI_IMU_ID if hardware else SIMULATED_IMU_ID,
        **{f"CAL_ACC{slot}_ID": 0 for slot in (1, 2, 3)},
        "CAL_GYRO0_ID": _SPI_IMU_ID if hardware else SIMULATED_IMU_ID,
        "COM_DISARM_LAND": 2.0,
        "COM_DISARM_PRFLT": 10.0,
        "COM_DL_LOSS_T": 10,
        "COM_FAIL_ACT_T": 5.0,
        "COM_LOW_BAT_ACT": 0 if hardware else 3,
        "COM_OBL_RC_ACT": 0,
        "COM_OF_LOSS_T": 1.0,
        "COM_RCL_EXCEPT": 0,
        "COM_RC_IN_MODE": 3 if hardware else 1,
        "COM_RC_OVERRIDE": 1,
        "COM_TAKEOFF_ACT": 0,
        "GF_ACTION": 2,
        "GF_MAX_HOR_DIST": 0.0,
        "GF_MAX_VER_DIST": 0.0,
        "MAV_SYS_ID": system_id,
        "MC_YAW_WEIGHT": 0.4,
        "MIS_TAKEOFF_ALT": 2.5,
        "MPC_LAND_SPEED": 0.7,
        "MPC_THR_HOVER": round(airframe.hover_thrust, 1),
        "MPC_TKO_SPEED": 1.5,
        "MPC_XY_CRUISE": 5.0,
        "NAV_DLL_ACT": 0,
        "NAV_RCL_ACT": 2,
        "SYS_HITL": 0,
    }
    for axis, attitude_gain, rate_p in zip(AXES, airframe.attitude_gain, DEFAULT_RATE_P, strict=True):
        parameters[f"MC_{axis}_P"] = attitude_gain
        parameters[f"MC_{axis}RATE_P"] = rate_p
        parameters[f"MC_{axis}RATE_K"] = 1.0
    return parameters
