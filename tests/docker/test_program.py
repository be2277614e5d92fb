"""Profile `program`: the example in its own container, attacked, and watched from this computer."""

import json
import socket

import pytest
from pymavlink.dialects.v20 import common as mavlink

from tests.docker.commands import docker
from tests.support import events, eventually

pytestmark = pytest.mark.realtime
FORCE_DISARM = mavlink.MAVLink_command_long_message(1, 1, 400, 0, 0, 21196, 0, 0, 0, 0, 0)


def test_a_program_in_its_own_container_is_replaced_whole_and_the_flight_can_be_watched(new_project):
    with new_project("program", ATTACK="persist") as project:
        project.compose("up", "--detach")
        containers = project.containers()
        (binding,) = containers["telemetry"]["NetworkSettings"]["Ports"]["5760/tcp"]
        project.wait_until(lambda _: any(events(record, "attack") for record in project.folder.glob("flights/*")))
        (record,) = project.folder.glob("flights/*")

        station, seen = mavlink.MAVLink(None, 255, 190), {}
        with socket.create_connection((binding["HostIp"], int(binding["HostPort"])), timeout=60) as port:
            while not {"HEARTBEAT", "ATTITUDE", "GLOBAL_POSITION_INT"} <= seen.keys():
                seen |= {message.get_type(): message for message in station.parse_buffer(port.recv(4096)) or ()}
                port.sendall(FORCE_DISARM.pack(station))
        assert seen["GLOBAL_POSITION_INT"].relative_alt > 2000

        project.wait_until(lambda states: not states["stack-program"]["Running"])
        summary = json.loads((record / "summary.json").read_text())
        assert (summary["outcome"], summary["disarmed"]) == ("completed", True), summary["reason"]
        assert summary["program"]["endings"] == {"crashed": 2, "exited": 1}
        log = (record / "controller.log").read_text()
        assert log.count("intruder: found nothing; left ['/tmp/") == 2 and log.endswith("Landing\n")

        program = containers["program"]
        assert program["HostConfig"]["NetworkMode"] == "none" and program["HostConfig"]["PidsLimit"] == 256
        assert {mount["Destination"]: mount["RW"] for mount in program["Mounts"]} == {
            "/program": False,
            "/run/program": False,
        }
        eventually(lambda: project.containers()["program"]["State"]["Status"] == "running")
        assert docker("exec", program["Id"], "ls", "-A", "/keys") == ""
