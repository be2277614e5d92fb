from types import SimpleNamespace

import pytest

from hypervisor import autopilot as px4
from hypervisor import wire


@pytest.mark.parametrize(
    ("microseconds", "taken"), [(1_800_000_000_000_000, True), (2**63 // 1000 + 1, False), (2**64 - 1, False)]
)
def test_a_state_is_taken_only_if_its_time_fits_a_timesync(microseconds, taken):
    chunks, sent = (
        [
            wire.encode(px4.ODOMETRY, 0, microseconds, 0, 0, 0, 1, *[0] * 51, 1, 1),
            wire.encode(px4.HEARTBEAT, 0, 0, 2, 12),
        ],
        [],
    )
    link = SimpleNamespace(read=lambda: chunks.pop() if chunks else b"", keep_sender=lambda: None, send=sent.append)
    vehicle = px4.Autopilot(link)
    assert vehicle.poll(0.0) == taken
    vehicle.ping()
    assert wire.fields(*wire.only_frame(sent[0]))[1] == microseconds * 1000 * taken
