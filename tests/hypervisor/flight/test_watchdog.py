"""The watchdog's process, with the test in the hypervisor's place. test_failsafes.py has it on a simulated vehicle."""

import contextlib
import socket
import sys
from unittest import mock

import pytest

from hypervisor.contracts import events
from hypervisor.flight import watchdog
from hypervisor.flight.beat import NEW_LINK, Beat, Duty, News
from hypervisor.vehicle.framing import Address

GUARD, MIND = Beat(Duty.GUARD, True, Address(7, 1)), Beat(Duty.MIND)


@contextlib.contextmanager
def beats(*sent, hang_up):
    """Gives the watchdog's socket, and the hypervisor's."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with ours, theirs:
        for beat in sent:
            ours.send(beat.encode())
        if hang_up:
            ours.shutdown(socket.SHUT_WR)
        yield theirs, ours


def test_a_stall_is_a_loss_while_it_guards():
    with beats(MIND, GUARD, hang_up=False) as (fd, _):
        assert watchdog.await_loss(fd, None, patience_s=0.02) == GUARD


def test_the_last_beat_counts_though_the_hypervisor_left_news_unread():
    with beats(MIND, hang_up=False) as (fd, ours):
        fd.send(News.STEPPED_IN.value)
        ours.close()
        assert watchdog.await_loss(fd, None, patience_s=1) == MIND
        fd.close()
        assert not watchdog._is_back(fd)


@pytest.mark.parametrize("is_open_again", [True, False])
def test_it_lets_go_of_a_lost_link_and_takes_the_new_one(is_open_again):
    link = mock.Mock()
    with beats(GUARD, hang_up=False) as (fd, ours):
        socket.send_fds(ours, [NEW_LINK], [0] * is_open_again)
        assert watchdog.await_loss(fd, link, patience_s=0.02) == GUARD
    assert (link.close.call_count, link.fd is not None) == (1, is_open_again)


@pytest.mark.parametrize(("comes_back", "turns", "news"), [(True, 1, b"SH"), (False, 3, b"SHW")])
def test_it_tells_a_hypervisor_that_wakes_what_it_did_and_stands_down(comes_back, turns, news):
    rescue = mock.Mock(steps=lambda *_, **__: range(3), commands_hold=True, gave_way=True)
    link = mock.Mock(fd=0, read=bytes)
    with beats(*[GUARD] * comes_back, hang_up=False) as (fd, ours):
        with mock.patch.multiple(watchdog, Rescue=lambda *_: rescue, wait_readable=mock.Mock()):
            watchdog.stand_in(fd, link, GUARD, simulated=False)
        fd.shutdown(socket.SHUT_WR)
        assert b"".join(iter(lambda: ours.recv(1), b"")) == news
    assert link.flush.call_count == turns


def test_otherwise_it_waits_without_a_deadline():
    with beats(GUARD, MIND, hang_up=True) as (fd, _), mock.patch("select.poll") as poll:
        assert watchdog.await_loss(fd, None, patience_s=0.115) == MIND
    assert [call.args for call in poll().poll.call_args_list] == [(None,), (pytest.approx(100),), (None,)]


@pytest.mark.parametrize(
    ("last_beat", "link_fails", "turns"), [(Beat(), False, 0), (GUARD, False, 3), (GUARD, True, 1)]
)
def test_it_rescues_only_a_vehicle_that_is_ours_and_only_while_the_link_works(capfd, last_beat, link_fails, turns):
    def rescue(_vehicle, _now, tell):
        def steps(beat, simulated, told_to_land):
            assert (beat, simulated) == (last_beat, True)
            tell(events.WatchdogActed("begun"))
            yield from range(3)

        return mock.Mock(steps=steps, commands_hold=False, gave_way=False)

    link = mock.Mock(fd=None if link_fails else 0, read=bytes)
    with beats(last_beat, hang_up=True) as (fd, _):
        flags = [f"--beats-fd={fd.detach()}", "--link-url=any", "--link-fd=0", "--patience=1", "--simulated"]
        with (
            mock.patch.object(sys, "argv", ["watchdog", *flags]),
            mock.patch.multiple(watchdog, Link=lambda *_: link, Rescue=rescue, wait_readable=mock.Mock()),
        ):
            watchdog.main()
    assert link.flush.call_count == turns
    told = [events.decode(line.encode())[1] for line in capfd.readouterr().out.splitlines()]
    assert told == [events.WatchdogActed("begun")] * bool(turns)
