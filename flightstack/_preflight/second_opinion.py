"""Health and parameters as mavsdk sees them. It is relayed over our one link, and never runs in flight."""

import asyncio
import contextlib
import socket
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from mavsdk.asyncio import ComponentType, Configuration, Mavsdk
from mavsdk.asyncio.plugins.param import ParamAsync
from mavsdk.asyncio.plugins.telemetry import TelemetryAsync
from mavsdk.logging import log_subscribe

from flightstack._preflight.checks import ACCELEROMETERS, Finding
from flightstack._preflight.parameters import Parameters
from flightstack._preflight.session import Session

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


class SecondOpinion:
    def __init__(self) -> None:
        self.health = Finding("health", "refuse", "mavsdk found no autopilot", "check the link")

    def read(self, session: Session, names: Iterable[str]) -> Parameters:
        with socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as relay, ThreadPoolExecutor(1) as thread:
            relay.bind(("127.0.0.1", 0))
            asking = thread.submit(asyncio.run, self._ask(relay.getsockname()[1], list(names)))

            def to_mavsdk(chunk: bytes) -> None:
                with contextlib.suppress(OSError):
                    relay.send(chunk)

            def to_vehicle() -> bool:
                with contextlib.suppress(OSError):
                    while True:
                        data, address = relay.recvfrom(4096)
                        relay.connect(address)
                        session.autopilot.link.send(data)
                return asking.done()

            session.taps.append(to_mavsdk)
            session.wait(to_vehicle, 120)
            session.taps.remove(to_mavsdk)
            return asking.result()

    async def _ask(self, port: int, names: list[str]) -> Parameters:
        log_subscribe(lambda *_: True)  # its own logging would mix into our output
        values = Parameters()
        async with Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION)) as mavsdk:
            await mavsdk.add_any_connection(f"udpout://127.0.0.1:{port}")
            if (system := await mavsdk.first_autopilot(timeout_s=10)) is None:
                return values
            parameters = ParamAsync(system)
            for name in names:
                with contextlib.suppress(Exception):  # each plugin has its own error type; the check says "unreadable"
                    values[name] = await (
                        parameters.get_param_int if name in _INTEGERS else parameters.get_param_float
                    )(name)
            await self._judge_health(TelemetryAsync(system))
        return values

    async def _judge_health(self, telemetry: Any) -> None:
        for _ in range(2 * _HEALTH_S):
            health = await telemetry.health()
            missing = [name.replace("_", " ") for name in _NEEDED if not getattr(health, f"is_{name}_ok")]
            if not missing and health.is_armable:
                self.health = Finding("health", "ok", "sensors calibrated, position known, ready to arm")
                return
            await asyncio.sleep(0.5)
        mend = "wait for the estimator, or see PX4's reasons in QGroundControl"
        if missing:
            self.health = Finding("health", "refuse", f"no {', '.join(missing)}", mend)
        else:  # this depends on the mode, and `fly` switches to Hold first
            self.health = Finding("health", "warn", "PX4 would not arm in its present mode", mend)
