"""The two processes that start and open things for the confined hypervisor."""

import socket

import pytest

from hypervisor.isolation.starter import Starter
from hypervisor.vehicle import opener


@pytest.mark.parametrize(
    "serve", [lambda channel: Starter(channel, -1, "").run(), lambda channel: opener.serve(channel, "")]
)
def test_a_hypervisor_that_leaves_an_answer_unread_ends_its_helper_quietly(serve):
    hypervisor, helper = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with helper:
        helper.send(b"unread")
        hypervisor.close()  # so the next read fails, where it would otherwise find the end
        serve(helper)
        assert helper.recv(1) == b""
