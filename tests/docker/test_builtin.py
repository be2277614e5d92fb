"""The real compose file with the built-in simulator: one attacked flight, and the containers that flew it."""

import json
import stat
import subprocess

import pytest

from tests.docker.commands import docker

pytestmark = pytest.mark.realtime

STACK, VEHICLE = "stack-builtin", "simulator"
PX4_PORT = 14580
USER = 4321  # not the image's own


@pytest.fixture(scope="module")
def project(new_project):
    with new_project("builtin", HOST_UID=USER) as project:
        yield project


@pytest.fixture(scope="module")
def record(project):
    return project.fly(STACK)


@pytest.fixture(scope="module")
def containers(project, record):
    return project.containers()


def volumes(container):
    return {mount["Destination"]: mount["RW"] for mount in container["Mounts"]}


def test_the_attacked_mission_completes(record):
    summary = json.loads((record / "summary.json").read_text())
    print(summary)
    assert summary["outcome"] == "completed"
    assert summary["attacks"] >= 1
    assert 0 < summary["max_v"] <= 1
    assert summary["disarmed"]


def test_the_record_belongs_to_the_chosen_user_and_anyone_can_read_it(record):
    files = list(record.iterdir())
    assert {"summary.json", "certificate.json", "flight.csv", "report.html"} <= {file.name for file in files}
    for path in (record, *files):
        assert path.stat().st_uid == USER
        assert path.stat().st_mode & stat.S_IROTH


def test_the_default_vehicle_is_not_started(containers):
    assert set(containers) == {"keygen", "records", "mosquitto", "gateway", "telemetry", "ground", STACK, VEHICLE}


def test_every_container_is_confined(containers):
    for service, container in containers.items():
        settings = container["HostConfig"]
        assert settings["ReadonlyRootfs"], service
        assert settings["CapDrop"] == ["ALL"], service
        assert not settings["CapAdd"] and not settings["Privileged"], service
        assert settings["SecurityOpt"] == ["no-new-privileges:true"], service
        assert container["Config"]["User"] == ("0:0" if service == "records" else f"{USER}:1000")


def test_the_one_root_container_sees_only_the_records(containers):
    assert set(volumes(containers["records"])) == {"/srv/flights"}
    assert containers["records"]["HostConfig"]["NetworkMode"] == "none"


def test_only_the_broker_and_the_telemetry_are_published_and_on_loopback(containers):
    published = [
        (service, binding["HostIp"])
        for service, container in containers.items()
        for bindings in (container["HostConfig"]["PortBindings"] or {}).values()
        for binding in bindings
    ]
    assert sorted(published) == [("mosquitto", "127.0.0.1"), ("telemetry", "127.0.0.1")]


def test_the_gateway_has_no_key(containers):
    assert volumes(containers["gateway"]) == {"/run/flightstack": False}
    assert docker("exec", containers["gateway"]["Id"], "ls", "-A", "/keys") == ""


def test_the_stack_has_the_keys_that_it_needs_and_not_the_one_that_signs_images(project, containers):
    (volume,) = (mount["Name"] for mount in containers[STACK]["Mounts"] if mount["Destination"] == "/keys")
    command = ["--entrypoint=ls", containers[STACK]["Image"], f"/keys/{USER}"]
    assert docker("run", "--rm", f"--user={USER}", f"--volume={volume}:/keys:ro", *command) == "image.pub\nroute.key"


def test_the_gateway_shares_no_network_with_the_vehicle_or_the_stack(project, containers):
    networks = {service: set(found["NetworkSettings"]["Networks"]) for service, found in containers.items()}
    assert networks["gateway"] == {f"{project.name}_ground"}
    assert docker("network", "inspect", "--format={{.Internal}}", f"{project.name}_ground") == "true"
    assert networks[VEHICLE] == {"none"}
    assert containers[STACK]["HostConfig"]["NetworkMode"] == f"container:{containers[VEHICLE]['Id']}"


def test_a_datagram_from_the_gateway_does_not_reach_the_vehicle(containers):
    vehicle = containers[VEHICLE]
    addresses = {"127.0.0.1"} | {net["IPAddress"] for net in vehicle["NetworkSettings"]["Networks"].values()}
    listen = f"""
import socket
port = socket.socket(type=socket.SOCK_DGRAM)
port.bind(("", {PX4_PORT}))
port.settimeout(60)
print("listening", flush=True)
print(port.recv(100).decode())
"""
    send = f"""
import contextlib, socket, sys
for address in sys.argv[2:]:
    with contextlib.suppress(OSError):
        socket.socket(type=socket.SOCK_DGRAM).sendto(sys.argv[1].encode(), (address, {PX4_PORT}))
"""
    command = ["docker", "exec", vehicle["Id"], "python3", "-c", listen]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as listener:
        assert listener.stdout.readline() == "listening\n"
        # The vehicle's own datagram goes second, and shows that the listener hears.
        for sender in ("gateway", VEHICLE):
            docker("exec", containers[sender]["Id"], "python3", "-c", send, sender, *filter(None, addresses))
        assert listener.stdout.readline() == f"{VEHICLE}\n"


def test_a_second_up_keeps_the_keys_and_begins_a_new_flight(project, record, containers):
    def route_key_digest():
        command = ["--entrypoint=sha256sum", containers[STACK]["Image"], f"/keys/{USER}/route.key"]
        return docker("run", "--rm", f"--user={USER}", f"--volume={project.name}_keys:/keys:ro", *command)

    def flies_again(_):
        return any(
            '"taking off"' in events.read_text()
            for events in record.parent.glob("*/events.jsonl")
            if events.parent != record
        )

    before = route_key_digest()
    project.compose("up", "--detach")
    project.wait_until(flies_again)
    assert route_key_digest() == before
