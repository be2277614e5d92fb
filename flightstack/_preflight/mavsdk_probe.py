"""Asks mavsdk for the vehicle's health, and prints it as JSON.

It has a process to itself, and leaves without tearing mavsdk down: its native library can abort the whole process.
"""

import asyncio
import json
import os
import sys
from typing import Any, NoReturn

from mavsdk.asyncio import ComponentType, Configuration, Mavsdk
from mavsdk.asyncio.plugins.telemetry import TelemetryAsync
from mavsdk.logging import log_subscribe

_NEEDED = (
    "gyrometer_calibration",
    "accelerometer_calibration",
    "magnetometer_calibration",
    "local_position",
    "global_position",
    "home_position",
)
_HEALTH_S = 10
_LOOKS_A_SECOND = 2

Health = tuple[str, str, str]  # a finding's verdict, what was seen, and the remedy


async def main(port: str) -> NoReturn:
    log_subscribe(lambda *_: True)  # its own logging would mix into our output
    # Not a ground station: that would hide from PX4 that there is none.
    mavsdk = Mavsdk(Configuration.create_with_component_type(ComponentType.COMPANION_COMPUTER))
    await mavsdk.add_any_connection(f"udpout://127.0.0.1:{port}")
    health = ("warn", "mavsdk found no autopilot", "check the link")
    system = await mavsdk.first_autopilot(timeout_s=_HEALTH_S)
    if system is not None:
        health = await _judge_health(TelemetryAsync(system))
    print(json.dumps(health), flush=True)
    os._exit(0)


async def _judge_health(telemetry: Any) -> Health:
    for _ in range(_LOOKS_A_SECOND * _HEALTH_S):
        health = await telemetry.health()
        missing = [name.replace("_", " ") for name in _NEEDED if not getattr(health, f"is_{name}_ok")]
        if not missing:
            return "ok", "sensors calibrated, position known", ""
        await asyncio.sleep(1 / _LOOKS_A_SECOND)
    # It only warns: whether the vehicle may fly is PX4's to say, as it is for `fly`.
    return "warn", f"no {', '.join(missing)}", "wait for the estimator, or see PX4's reasons in QGroundControl"


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
