"""Profile `program`: the example in its own container, attacked, and watched from this computer."""

import json
import socket

import pytest
from pymavlink.dialects.v20 import common as mavlink

from tests.docker.commands import docker
from tests.support import events, eventually

pytestmark = pytest.mark.realtime
FORCE_DISARM = mavlink.MAVLink_command_long_message(1, 1, 400, 0, 0, 21196, 0, 0, 0, 0, 0)


def has_taken_off(record):
    return "checking the hover" in [event["name"] for event in events(record, "phase")]


def test_a_program_in_its_own_container_is_replaced_whole_and_the_flight_can_be_watched(new_project):
    with new_project("program", ATTACK="persist") as project:
        project.compose("up", "--detach")
        containers = project.containers()
        (binding,) = containers["telemetry"]["NetworkSettings"]["Ports"]["5760/tcp"]
        project.wait_until(lambda _: any(has_taken_off(record) for record in project.folder.glob("flights/*")))
        (record,) = project.folder.glob("flights/*")

        station, seen = mavlink.MAVLink(None, 255, 190), {}
        with socket.create_connection((binding["HostIp"], int(binding["HostPort"])), timeout=60) as port:
            while not {"HEARTBEAT", "ATTITUDE", "GLOBAL_POSITION_INT"} <= seen.keys():
                seen |= {message.get_type(): message for message in station.parse_buffer(port.recv(4096)) or ()}
                port.sendall(FORCE_DISARM.pack(station))
        assert seen["GLOBAL_POSITION_INT"].relative_alt > 2000

        eventually((record / "summary.json").exists, seconds=300)
        summary = json.loads((record / "summary.json").read_text())
        assert (summary["program"]["endings"], summary["disarmed"]) == ({"crashed": 3}, True), summary["reason"]
        assert (record / "controller.log").read_text().count("intruder: found nothing; left ['/tmp/") == 3

        program = containers["program"]
        assert program["HostConfig"]["NetworkMode"] == "none" and program["HostConfig"]["PidsLimit"] == 256
        assert {mount["Destination"]: mount["RW"] for mount in program["Mounts"]} == {
            "/program": False,
            "/run/program": False,
        }
        eventually(lambda: project.containers()["program"]["State"]["Status"] == "running")
        assert docker("exec", program["Id"], "ls", "-A", "/keys") == ""
