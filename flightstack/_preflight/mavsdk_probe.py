"""Asks mavsdk for health and parameters, and prints them as JSON.

It has a process to itself, and leaves without tearing mavsdk down: its native library can abort the whole process.
"""

import asyncio
import contextlib
import json
import os
import sys
from typing import Any, NoReturn

from mavsdk.asyncio import ComponentType, Configuration, Mavsdk
from mavsdk.asyncio.plugins.param import ParamAsync
from mavsdk.asyncio.plugins.telemetry import TelemetryAsync
from mavsdk.logging import log_subscribe

from flightstack._preflight.checks import ACCELEROMETERS

_INTEGERS = ("COM_OBL_RC_ACT", *ACCELEROMETERS)
_NEEDED = (
    "gyrometer_calibration",
    "accelerometer_calibration",
    "magnetometer_calibration",
    "local_position",
    "global_position",
    "home_position",
)
_HEALTH_S = 10

Health = tuple[str, str, str]  # a finding's verdict, what was seen, and how to mend it


async def main(port: str, *names: str) -> NoReturn:
    log_subscribe(lambda *_: True)  # its own logging would mix into our output
    mavsdk = Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION))
    await mavsdk.add_any_connection(f"udpout://127.0.0.1:{port}")
    health, values = ("refuse", "mavsdk found no autopilot", "check the link"), {}
    if (system := await mavsdk.first_autopilot(timeout_s=10)) is not None:
        parameters, telemetry = ParamAsync(system), TelemetryAsync(system)
        for name in names:
            read = parameters.get_param_int if name in _INTEGERS else parameters.get_param_float
            with contextlib.suppress(Exception):  # each plugin has its own error type; the check says "unreadable"
                values[name] = await read(name)
        health = await _judge_health(telemetry)
    print(json.dumps({"health": health, "parameters": values}), flush=True)
    os._exit(0)


async def _judge_health(telemetry: Any) -> Health:
    for _ in range(2 * _HEALTH_S):
        health = await telemetry.health()
        missing = [name.replace("_", " ") for name in _NEEDED if not getattr(health, f"is_{name}_ok")]
        if not missing and health.is_armable:
            return "ok", "sensors calibrated, position known, ready to arm", ""
        await asyncio.sleep(0.5)
    mend = "wait for the estimator, or see PX4's reasons in QGroundControl"
    if missing:
        return "refuse", f"no {', '.join(missing)}", mend
    return "warn", "PX4 would not arm in its present mode", mend  # `fly` switches to Hold first


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
