"""`fly --telemetry`, as a ground station sees it."""

import socket

import pytest
from pymavlink import mavutil
from pymavlink.dialects.v20 import common as mavlink

from flightstack._errors import InputError
from flightstack._telemetry.retelling import Reteller
from flightstack._telemetry.sender import watcher_at
from hypervisor.face.confinement import processes
from tests.support import columns, eventually, fly, free_port, start, summary_of

FORCE_DISARM = mavlink.MAVLink_command_long_message(1, 1, 400, 0, 0, 21196, 0, 0, 0, 0, 0)


def test_a_watcher_sees_an_attacked_flight_and_its_commands_change_nothing(tmp_path):
    station, seen = mavlink.MAVLink(None, 255, 190), []
    with socket.socket(type=socket.SOCK_DGRAM) as port:
        port.bind(("127.0.0.1", 0))
        port.settimeout(0.5)
        url = f"udp://127.0.0.1:{port.getsockname()[1]}"
        flight = start("fly", "hop", "--attack", "persistent", "--telemetry", url, "--out", tmp_path / "a", "--json")
        while True:
            try:
                frame, sender = port.recvfrom(512)
            except TimeoutError:
                if flight.poll() is not None:
                    break
                continue
            seen += station.parse_buffer(frame)
            port.sendto(FORCE_DISARM.pack(station), sender)
    assert summary_of(flight)["outcome"] == "completed"
    fly("hop", attack="persistent", out=tmp_path / "unwatched")
    assert columns(tmp_path / "a")["true_z"].tolist() == columns(tmp_path / "unwatched")["true_z"].tolist()

    def every(kind):
        return [message for message in seen if message.get_type() == kind]

    assert {message.get_srcComponent() for message in seen} == {mavlink.MAV_COMP_ID_AUTOPILOT1}
    assert "OFFBOARD" in map(mavutil.mode_string_v10, every("HEARTBEAT"))
    assert max(position.relative_alt for position in every("GLOBAL_POSITION_INT")) == pytest.approx(6000, abs=800)
    steepest = columns(tmp_path / "a")["pitch"].min()
    assert min(attitude.pitch for attitude in every("ATTITUDE")) == pytest.approx(steepest, abs=0.02)


def test_only_the_autopilots_news_is_retold_however_the_log_is_cut():
    px4, ours = mavlink.MAVLink(None, 7, 1), mavlink.MAVLink(None, 7, 191)
    heartbeat = mavlink.MAVLink_heartbeat_message(2, mavlink.MAV_AUTOPILOT_PX4, 0, 0, 0, 3)
    frames = (
        mavlink.MAVLink_heartbeat_message(18, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0, 3).pack(ours),
        heartbeat.pack(px4, force_mavlink1=True),
        FORCE_DISARM.pack(px4),
        heartbeat.pack(px4)[:-1] + b"?",
        mavlink.MAVLink_statustext_message(4, b"low battery").pack(px4),
    )
    reteller = Reteller()
    retold = [out for byte in b"".join(bytes(8) + frame for frame in frames) for out in reteller.feed(bytes([byte]))]
    messages = mavlink.MAVLink(None).parse_buffer(b"".join(retold))
    assert [(each.get_type(), each.get_seq(), each.get_srcSystem()) for each in messages] == [
        ("HEARTBEAT", 0, 7),
        ("STATUSTEXT", 1, 7),
    ]


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("udp://127.0.0.1:14540", "a link to an autopilot"),
        ("udp://127.0.0.1:14580", "a link to an autopilot"),
        ("udp://127.0.0.1:15000", "a link to an autopilot"),
        ("udpin://127.0.0.1:14550", "expected udp://"),
        ("tcp://127.0.0.1:14550", "expected udp://"),
        ("14550", "expected udp://"),
    ],
)
def test_it_is_sent_to_no_link_and_listens_nowhere(url, cause):
    with pytest.raises(InputError, match=cause):
        watcher_at(url, "udpin://127.0.0.1:15000")


@pytest.mark.realtime
def test_a_watcher_who_connects_hears_the_flight_that_is_under_way_and_no_old_one(tmp_path, launch):
    def heartbeat_of(system):
        heartbeat = mavlink.MAVLink_heartbeat_message(2, mavlink.MAV_AUTOPILOT_PX4, 0, 0, 0, 3)
        return bytes(8) + heartbeat.pack(mavlink.MAVLink(None, system, 1))

    for name in ("live", "over"):
        (tmp_path / name).mkdir()
    (tmp_path / "over/summary.json").touch()
    address = "127.0.0.1", free_port(socket.SOCK_STREAM)
    launch("telemetry", tmp_path, "--listen", "tcp://{}:{}".format(*address))

    def has_heard():
        for name, system in (("live", 7), ("over", 8)):
            with (tmp_path / name / "flight.tlog").open("ab") as log:
                log.write(heartbeat_of(system))
        return processes.wait_readable(watcher, 0)

    with socket.socket() as watcher:
        eventually(lambda: watcher.connect_ex(address) == 0)
        eventually(has_heard)
        assert {message.get_srcSystem() for message in mavlink.MAVLink(None).parse_buffer(watcher.recv(999))} == {7}
