import signal
import socket
import time

import pytest

from hypervisor.wiring.loop import Loop


@pytest.fixture
def readable():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.send(b"?")
        theirs.send(b"?")
        yield sorted([ours.fileno(), theirs.fileno()])


def test_timers_fire_in_order_and_never_early():
    loop, fired, due = Loop(), [], time.monotonic() + 0.02
    for name, when in (("c", due), ("a", 0), ("b", 0)):
        loop.call_at(when, lambda name=name, when=when: fired.append((name, time.monotonic() >= when)))
    while len(fired) < 3:
        loop.turn()
    assert fired == [("a", True), ("b", True), ("c", True)]


def test_a_descriptor_is_heard_before_the_next_timer_and_only_while_it_is_watched(readable):
    loop, heard = Loop(), []
    loop.call_at(time.monotonic() + 1000, pytest.fail)
    for fd in readable:
        loop.watch(fd, lambda fd=fd: heard.append(fd))
    loop.turn()
    loop.unwatch(readable[0])
    loop.unwatch(readable[0])
    loop.turn()
    assert heard == [*readable, readable[1]]


def test_what_took_a_descriptors_number_does_not_inherit_its_readiness(readable):
    loop, (first, second), heard = Loop(), readable, []

    def replace_the_second():
        heard.append("first")
        loop.watch(second, lambda: heard.append("the newcomer"))

    loop.call_at(0, int)
    loop.watch(first, replace_the_second)
    loop.watch(second, lambda: heard.append("the one that is gone"))
    loop.turn()
    assert heard == ["first"]


def test_each_signal_waits_for_the_next_turn():
    loop, heard, before = Loop(), [], signal.getsignal(signal.SIGUSR1)
    loop.call_at(0, int)
    loop.on_signal(signal.SIGUSR1, lambda: heard.append("land"))
    signal.raise_signal(signal.SIGUSR1)
    signal.raise_signal(signal.SIGUSR1)
    signal.signal(signal.SIGUSR1, before)
    assert heard == []
    loop.turn()
    assert heard == ["land", "land"]
