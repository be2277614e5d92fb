from types import SimpleNamespace

import pytest
from pymavlink.dialects.v20 import common as mavlink

from hypervisor.vehicle import codec, messages
from hypervisor.vehicle.autopilot import Autopilot
from hypervisor.vehicle.framing import only_frame


@pytest.mark.parametrize(
    ("microseconds", "taken"), [(1_800_000_000_000_000, True), (2**63 // 1000 + 1, False), (2**64 - 1, False)]
)
def test_a_state_is_taken_only_if_its_time_fits_a_timesync(microseconds, taken):
    heard = (messages.Odometry(microseconds), messages.Heartbeat(autopilot=mavlink.MAV_AUTOPILOT_PX4))
    chunks, sent = list(map(codec.encode, heard)), []
    link = SimpleNamespace(read=lambda: chunks.pop() if chunks else b"", keep_sender=lambda: None, send=sent.append)
    vehicle = Autopilot(link)
    assert vehicle.poll(0.0) == taken
    vehicle.ping()
    assert codec.decode(only_frame(sent[0])).ts1 == microseconds * 1000 * taken
