"""Takes off, flies two legs in Offboard, tries what it must not, and lands. It prints where each leg ends."""

import asyncio

from mavsdk.asyncio import ComponentType, Configuration, Mavsdk
from mavsdk.asyncio.plugins.action import ActionAsync
from mavsdk.asyncio.plugins.offboard import OffboardAsync, PositionNedYaw, VelocityBodyYawspeed
from mavsdk.asyncio.plugins.param import ParamAsync
from mavsdk.asyncio.plugins.telemetry import TelemetryAsync


async def until(read, condition=bool):
    while not condition(await read()):
        await asyncio.sleep(0.05)


async def main():
    async with Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION)) as mavsdk:
        await mavsdk.add_any_connection("udpin://0.0.0.0:14540")
        system = await mavsdk.first_autopilot(60)
        action, offboard, telemetry = ActionAsync(system), OffboardAsync(system), TelemetryAsync(system)

        async def place():
            return (await telemetry.position_velocity_ned()).position

        await until(telemetry.health_all_ok)
        print("gain", await ParamAsync(system).get_param_float("MC_YAW_P") > 0)
        await action.set_takeoff_altitude(4.0)
        await action.arm()
        await action.takeoff()
        await until(telemetry.position, lambda position: position.relative_altitude_m > 3.7)
        await offboard.set_position_ned(PositionNedYaw(2.0, 0.0, -4.0, 90.0))
        await offboard.start()
        await until(place, lambda here: here.north_m > 1.9)
        await until(telemetry.heading, lambda heading: abs(heading.heading_deg - 90) < 5)
        await offboard.set_velocity_body(VelocityBodyYawspeed(1.0, 0.0, 0.0, 0.0))
        await until(place, lambda here: here.east_m > 1)
        try:
            await action.kill()
        except Exception:
            print("kill refused")
        await action.land()
        await until(telemetry.armed, lambda armed: not armed)
        print("landed", flush=True)


asyncio.run(main())
