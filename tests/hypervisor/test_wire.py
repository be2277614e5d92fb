from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import common as mavlink

from hypervisor import wire


def heartbeat(mode, version1=False, signed=False):
    link = mavlink.MAVLink(None, 7, 1)
    if signed:
        link.signing.secret_key, link.signing.sign_outgoing = bytes(32), True
    return mavlink.MAVLink_heartbeat_message(2, 12, 0, mode, 0, 3).pack(link, force_mavlink1=version1)


def modes(*chunks):
    splitter = wire.Splitter({0})
    return [wire.fields(0, payload)[0] for chunk in chunks for _, _, payload, _ in splitter.feed(chunk)]


def test_pymavlink_reads_what_we_write():
    message = mavlink.MAVLink(None).decode(bytearray(wire.encode(111, 300, 0, 5)))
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
