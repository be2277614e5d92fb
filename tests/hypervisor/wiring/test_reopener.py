import contextlib
import socket

from hypervisor.vehicle.link import Link
from hypervisor.wiring.reopener import Reopener
from tests.support import eventually, free_port


def test_a_lost_link_is_opened_again_by_another_process():
    with socket.create_server(("127.0.0.1", 0)) as autopilot:
        link = Link(f"tcp://127.0.0.1:{autopilot.getsockname()[1]}")
        autopilot.accept()[0].close()
        with contextlib.closing(link), contextlib.closing(Reopener(link)) as reopener:
            eventually(lambda: link.read() or link.fd is None)
            reopener.take_answer()
            assert link.fd is None
            reopener.ask()
            with autopilot.accept()[0] as again:
                again.send(b"heartbeat")
                eventually(lambda: reopener.take_answer() or link.fd)
                assert eventually(link.read) == b"heartbeat"


def test_udp_has_no_connection_to_lose_and_so_no_such_process():
    link = Link(f"udpin://127.0.0.1:{free_port()}")
    with contextlib.closing(link), contextlib.closing(Reopener(link)) as reopener:
        fd = link.fd
        reopener.take_answer()
        assert (reopener._process, link.fd) == (None, fd)
