import contextlib
import os
import tty

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypervisor.vehicle.endpoint import parse_url
from hypervisor.vehicle.link import Link


@pytest.mark.parametrize(
    ("url", "endpoint"),
    [
        ("udpin://127.0.0.1:14540", ("udpin", "127.0.0.1", 14540)),
        ("udp://:14540", ("udpin", "0.0.0.0", 14540)),
        ("udp:localhost:14540", ("udpin", "localhost", 14540)),
        ("udpout:px4:14580", ("udpout", "px4", 14580)),
        ("tcp://127.0.0.1:5760", ("tcp", "127.0.0.1", 5760)),
        ("serial:///dev/ttyACM0:921600", ("serial", "/dev/ttyACM0", 921600)),
        ("/dev/ttyUSB0,57600", ("serial", "/dev/ttyUSB0", 57600)),
        ("/dev/serial/by-path/pci-0:1.0-port0", ("serial", "/dev/serial/by-path/pci-0:1.0-port0", 921600)),
    ],
)
def test_spellings(url, endpoint):
    assert parse_url(url) == endpoint


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("http://a:1", "scheme"),
        ("udpin://a:70000", "port"),
        ("tcp://:1", "host"),
        ("/dev/x:3", "baud"),
        ("udpin://a", "not a link"),
    ],
)
def test_a_bad_url_names_its_fault(url, cause):
    with pytest.raises(ValueError, match=cause):
        parse_url(url)


@given(st.text("udpintcsrl:/.,019 \0é"))
def test_any_text_is_an_endpoint_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        assert parse_url(text).transport in ("udpin", "udpout", "tcp", "serial")


def test_a_port_that_blocks_drops_whole_frames_and_never_blocks_us():
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    with contextlib.closing(Link(f"serial://{os.ttyname(slave)}:921600")) as link:
        for _ in range(20_000):
            link.send(b"<0123456789>")
            link.flush()
        received = b""
        for _ in range(2000):
            link.flush()
            with contextlib.suppress(BlockingIOError):
                received += os.read(master, 65536)
        assert 0 < received.count(b"<") < 20_000
        assert received.replace(b"<0123456789>", b"") == b""
        os.close(master)
        os.close(slave)
        assert link.read() == b""
        assert link.fd is None
