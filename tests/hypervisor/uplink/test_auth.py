import hashlib
import hmac

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypervisor.uplink import auth
from hypervisor.uplink.auth import ORDER, STATUS, Authenticator, Message, sign, verify

KEY, NONCE = bytes(range(32)), b"n" * 16


def order(sequence, body=b"{}", key=KEY, vehicle="drone", nonce=NONCE, kind=ORDER):
    return sign(key, vehicle, kind, Message(nonce, sequence, body))


@pytest.fixture
def authenticator():
    return Authenticator(KEY, "drone", NONCE)


def test_the_format_is_as_documented():
    signed = b"O\x01" + NONCE + (258).to_bytes(8, "big") + b"body"
    assert order(258, b"body") == signed + hmac.new(KEY, b"\x05drone" + signed, hashlib.sha256).digest()


def test_orders_are_accepted_once_and_in_rising_order(authenticator):
    accepted = [n for n in (0, 1, 1, 3, 2, 3, 4) if authenticator.accept(order(n))]
    assert accepted == [1, 3, 4]
    assert authenticator.rejected == {"replayed": 4}


@pytest.mark.parametrize(
    ("message", "why"),
    [
        (order(9, key=bytes(32)), "forged"),
        (order(9, vehicle="other"), "forged"),
        (order(9, nonce=b"p" * 16), "other_flight"),
        (order(9, kind=STATUS), "malformed"),
        (b"O" + order(9, kind=STATUS)[1:], "forged"),
        (order(9, b"")[:-1], "malformed"),
        (order(9, bytes(8192 - 57)), "malformed"),
        (b"", "malformed"),
    ],
)
def test_a_rejected_message_is_counted_and_uses_no_sequence_number(authenticator, message, why):
    assert authenticator.accept(message) is None
    assert authenticator.rejected == {why: 1}
    assert authenticator.accept(order(1)) == Message(NONCE, 1, b"{}")


def test_the_shortest_and_longest_messages_pass(authenticator):
    assert authenticator.accept(order(1, b""))
    assert authenticator.accept(order(2, bytes(8192 - 58)))


def test_every_flipped_bit_is_rejected(authenticator):
    good = order(5)
    for bit in range(8 * len(good)):
        assert authenticator.accept((int.from_bytes(good) ^ 1 << bit).to_bytes(len(good))) is None
    assert authenticator.rejected.total() == 8 * len(good)


@given(st.binary(max_size=200))
def test_junk_is_rejected(data):
    with pytest.raises(auth.Rejected):
        verify(KEY, "drone", ORDER, b"O\x01" + data)


def test_status_is_signed_and_numbered(authenticator):
    first, second = (verify(KEY, "drone", STATUS, authenticator.sign_status(b"up")) for _ in range(2))
    assert (first, second) == (Message(NONCE, 1, b"up"), Message(NONCE, 2, b"up"))


def test_the_other_kinds_and_the_keys_length_are_as_documented(authenticator):
    assert authenticator.sign_status(b"")[:2] == b"S\x01"
    assert auth.PAYLOAD == b"P"
