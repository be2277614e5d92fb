"""The PX4 parameters the simulator has. An int here is an INT32 there, a float a REAL32."""

from sitl.airframes import Airframe

Parameters = dict[str, int | float]

SIMULATED_IMU_ID = 1310988
_SPI_IMU_ID = 0x26 << 16 | 1 << 3 | 2  # an ICM-42688-P on SPI bus 1
AXES = ("ROLL", "PITCH", "YAW")
DEFAULT_RATE_P = (0.15, 0.15, 0.2)


def default_parameters(airframe: Airframe, system_id: int, hardware: bool) -> Parameters:
    parameters: Parameters = {
        "CAL_ACC0_ID": _SPI_IMU_ID if hardware else SIMULATED_IMU_ID,
        **{f"CAL_ACC{slot}_ID": 0 for slot in (1, 2, 3)},
        "CAL_GYRO0_ID": _SPI_IMU_ID if hardware else SIMULATED_IMU_ID,
        "COM_DISARM_LAND": 2.0,
        "COM_DISARM_PRFLT": 10.0,
        "COM_OBL_RC_ACT": 0,
        "COM_OF_LOSS_T": 1.0,
        "COM_RCL_EXCEPT": 0,
        "COM_RC_IN_MODE": 3 if hardware else 1,
        "COM_RC_OVERRIDE": 1,
        "MAV_SYS_ID": system_id,
        "MC_YAW_WEIGHT": 0.4,
        "MIS_TAKEOFF_ALT": 2.5,
        "MPC_LAND_SPEED": 0.7,
        "MPC_THR_HOVER": round(airframe.hover_thrust, 1),
        "MPC_TKO_SPEED": 1.5,
        "MPC_XY_CRUISE": 5.0,
        "SYS_HITL": 0,
    }
    for axis, attitude_gain, rate_p in zip(AXES, airframe.attitude_gain, DEFAULT_RATE_P, strict=True):
        parameters[f"MC_{axis}_P"] = attitude_gain
        parameters[f"MC_{axis}RATE_P"] = rate_p
        parameters[f"MC_{axis}RATE_K"] = 1.0
    return parameters
