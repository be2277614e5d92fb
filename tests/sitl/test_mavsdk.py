"""An independent MAVLink implementation flies the simulator."""

import asyncio

import pytest
from mavsdk.asyncio import ComponentType, Configuration, Mavsdk
from mavsdk.asyncio.plugins.action import ActionAsync
from mavsdk.asyncio.plugins.param import ParamAsync
from mavsdk.asyncio.plugins.telemetry import TelemetryAsync

from sitl.config import SimConfig
from sitl.process import Simulator


async def until(read, condition=bool):
    async with asyncio.timeout(30):
        while not condition(await read()):
            await asyncio.sleep(0.02)


async def fly(mavsdk, url):
    await mavsdk.add_any_connection(url)
    system = await mavsdk.first_autopilot(20)
    action, parameters, telemetry = ActionAsync(system), ParamAsync(system), TelemetryAsync(system)
    await until(telemetry.health_all_ok)
    assert await parameters.get_param_int("CAL_ACC0_ID") == 1310988
    assert await parameters.get_param_float("MC_ROLL_P") == 6.5
    await parameters.set_param_float("MIS_TAKEOFF_ALT", 3.5)

    await action.arm()
    await action.takeoff()
    await until(telemetry.position, lambda position: position.relative_altitude_m > 3.3)
    assert await telemetry.armed()
    assert await telemetry.in_air()

    await action.land()
    await until(telemetry.armed, lambda armed: not armed)
    assert not await telemetry.in_air()
    assert abs((await telemetry.position()).relative_altitude_m) < 0.1


async def simulate_and_fly():
    # The simulator stops first, so that mavsdk is not torn down under traffic.
    async with Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION)) as mavsdk:
        with Simulator(SimConfig(speed=8)) as simulator:
            await fly(mavsdk, simulator.url)


@pytest.mark.realtime
def test_mavsdk_arms_takes_off_and_lands():
    asyncio.run(simulate_and_fly())
