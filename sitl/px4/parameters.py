"""The parameters that we give the user's PX4 as it boots, and the proof that it took them."""

import os
import re
from typing import NamedTuple

from sitl.px4.errors import Px4Error
from sitl.px4.job import SimulatorKind


class Setting(NamedTuple):
    names: tuple[str, ...]  # those that PX4's versions have for it
    value: float
    optional: bool = False  # it only saves disk and processor time, and not every build has it


_ALWAYS = (
    Setting(("EKF2_MULTI_IMU",), 0),  # one estimator, not one for each IMU
    Setting(("SENS_IMU_MODE",), 1),  # which then needs the sensors module to choose the IMU
    Setting(("COM_OF_LOSS_T",), 1),  # its default: PX4's script scales it with the speed, but it counts simulated time
    Setting(("SDLOG_MODE",), -1, optional=True),  # no logging
    Setting(("SDLOG_BACKEND",), 0, optional=True),  # the same, in other versions
    Setting(("IMU_GYRO_FFT_EN",), 0, optional=True),  # no gyro FFT
)
# jMAVSim's GPS is 200 ms late. Told nothing, PX4's estimate trails the vehicle by a metre at 5 m/s.
_JMAVSIM_GPS_DELAY = Setting(("EKF2_GPS_DELAY", "SENS_GPS0_DELAY"), 200)
_MARK = "flightstack read"  # starts each line of the console that has a value read back
_TOLERANCE = 1e-4  # the console rounds what it prints


def settings_for(simulator: SimulatorKind) -> list[Setting]:
    """What the user sets with a PX4_PARAM_ variable is left to them."""
    settings = list(_ALWAYS)
    if simulator is SimulatorKind.JMAVSIM:
        settings.append(_JMAVSIM_GPS_DELAY)
    return [setting for setting in settings if not _is_set_by_user(setting)]


def _is_set_by_user(setting: Setting) -> bool:
    return any(f"PX4_PARAM_{name}" in os.environ for name in setting.names)


def script_to_set(settings: list[Setting]) -> str:
    """Lines for PX4's shell that set each parameter, under whichever of its names this PX4 has."""
    return "".join(
        f'[ -n "$(param show -q {name})" ] && param set {name} {setting.value:g}\n'
        for setting in settings
        for name in setting.names
    )


def script_to_read(settings: list[Setting]) -> str:
    """Lines for PX4's shell that print what `check_read_back` looks for."""
    names = [name for setting in settings for name in setting.names]
    return "".join(f'echo "{_MARK} {name}=$(param show -q {name})"\n' for name in names)


def check_read_back(settings: list[Setting], log: str) -> None:
    """Raises Px4Error for a setting that did not take. `log` is PX4's console, once it has booted."""
    read_back = {name: float(value) for name, value in re.findall(rf"{_MARK} (\w+)=(-?[0-9.]+)", log)}
    for setting in settings:
        found = [name for name in setting.names if name in read_back]
        if not found and not setting.optional:
            names = " or ".join(setting.names)
            raise Px4Error(f"could not set {names}: this PX4 does not have it, or boots in a new way")
        for name in found:
            if abs(read_back[name] - setting.value) > _TOLERANCE:
                raise Px4Error(f"{name} was set to {setting.value:g}, and PX4 reads it back as {read_back[name]:g}")
