import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import common as mavlink

from hypervisor.vehicle import codec, messages
from hypervisor.vehicle.framing import EVENT_ID, Splitter, frame_of, only_frame


def heartbeat(mode, version1=False, signed=False):
    link = mavlink.MAVLink(None, 7, 1)
    if signed:
        link.signing.secret_key, link.signing.sign_outgoing = bytes(32), True
    return mavlink.MAVLink_heartbeat_message(2, 12, 0, mode, 0, 3).pack(link, force_mavlink1=version1)


def modes(*chunks):
    splitter = Splitter({mavlink.MAVLINK_MSG_ID_HEARTBEAT})
    return [codec.decode(frame).custom_mode for chunk in chunks for frame in splitter.feed(chunk)]


def test_pymavlink_reads_what_we_write():
    message = mavlink.MAVLink(None).decode(bytearray(codec.encode(messages.Timesync(ts1=5), sequence=300)))
    assert (message.get_type(), message.tc1, message.ts1, message.get_seq()) == ("TIMESYNC", 0, 5, 44)


@given(st.data(), st.lists(st.tuples(st.booleans(), st.booleans(), st.binary(max_size=40)), max_size=8))
def test_every_frame_is_found_among_noise_wherever_the_stream_is_cut(data, frames):
    stream = b"".join(noise + heartbeat(n, old, signed and not old) for n, (old, signed, noise) in enumerate(frames))
    stream += bytes(300)  # a false start may claim this much
    cut = data.draw(st.integers(0, len(stream)))
    assert modes(stream[:cut], stream[cut:]) == list(range(len(frames)))


def test_a_frame_inside_another_is_not_a_frame():
    carrier = mavlink.MAVLink_serial_control_message(0, 0, 0, 0, 70, heartbeat(1).ljust(70, b"x"))
    assert modes(carrier.pack(mavlink.MAVLink(None)) + heartbeat(2)) == [2]


def test_a_damaged_frame_and_an_unknown_one_are_passed_over():
    unknown = b"\xfd\x02\0\0\0\x01\x01\xff\xff\x7fabcd"
    assert modes(heartbeat(1)[:-1] + b"?" + unknown + heartbeat(2)) == [2]


@pytest.mark.parametrize("kind", [kind for kind, message_id in messages.IDS.items() if message_id != EVENT_ID])
def test_each_field_has_pymavlinks_name_and_place(kind):
    definition = mavlink.mavlink_map[messages.IDS[kind]]
    payload = bytes(range(1, 64)).ljust(255, b"\x3f")[: definition.unpacker.size]  # no two early fields are alike
    frame = only_frame(frame_of(definition.id, payload, 0))
    ours, theirs = codec.decode(frame), mavlink.MAVLink(None).decode(bytearray(frame.raw))
    assert kind._fields == tuple(definition.ordered_fieldnames[: len(kind._fields)])
    for name, value in ours._asdict().items():
        expected = getattr(theirs, name)
        assert value == (expected.encode() if isinstance(expected, str) else pytest.approx(expected, rel=0, abs=0))
    assert codec.decode(only_frame(codec.encode(ours))) == ours
