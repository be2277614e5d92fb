"""The parameters that we give the user's PX4 as it boots, and the proof that it took them."""

import os
import re

from sitl.px4.launcher import Px4Error

# Each setting is the names that PX4's versions have for it, and its value.
Setting = tuple[tuple[str, ...], float]

_ALWAYS: tuple[Setting, ...] = (
    (("EKF2_MULTI_IMU",), 0),
    (("SENS_IMU_MODE",), 1),
    (("COM_OF_LOSS_T",), 1),  # its default: PX4's script scales it with the speed, but it counts simulated time
)
# jMAVSim's GPS is 200 ms late. Told nothing, PX4's estimate trails the vehicle by a metre at 5 m/s.
_JMAVSIM: Setting = (("EKF2_GPS_DELAY", "SENS_GPS0_DELAY"), 200)
# These only save disk and processor time, and not every build has them. The first two each turn logging off.
_OPTIONAL: tuple[Setting, ...] = ((("SDLOG_MODE",), -1), (("SDLOG_BACKEND",), 0), (("IMU_GYRO_FFT_EN",), 0))
_MARK = "flightstack read"


def settings_for(with_jmavsim: bool) -> list[Setting]:
    """What the user sets with a PX4_PARAM_ variable is left to them."""
    ours = [*_ALWAYS, *_OPTIONAL, *[_JMAVSIM] * with_jmavsim]
    return [(names, value) for names, value in ours if not any(f"PX4_PARAM_{name}" in os.environ for name in names)]


def script_to_set(settings: list[Setting]) -> str:
    lines = [
        f'[ -n "$(param show -q {name})" ] && param set {name} {value:g}' for names, value in settings for name in names
    ]
    return "\n".join([*lines, ""])


def script_to_read(settings: list[Setting]) -> str:
    return "".join(f'echo "{_MARK} {name}=$(param show -q {name})"\n' for names, _ in settings for name in names)


def check_read_back(settings: list[Setting], log: str) -> None:
    """`log` is PX4's console, once it has booted."""
    read = {name: float(value) for name, value in re.findall(rf"{_MARK} (\w+)=(-?[0-9.]+)", log)}
    for setting in settings:
        names, value = setting
        found = [name for name in names if name in read]
        if not found and setting not in _OPTIONAL:
            raise Px4Error(f"could not set {' or '.join(names)}: this PX4 does not have it, or boots in a new way")
        for name in found:
            if abs(read[name] - value) > 1e-4:
                raise Px4Error(f"{name} was set to {value:g}, and PX4 reads it back as {read[name]:g}")
