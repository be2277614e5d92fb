"""The watchdog's process, with the test in the hypervisor's place. test_failsafes.py has it on a simulated vehicle."""

import contextlib
import socket
import sys
from unittest import mock

import pytest

from hypervisor.contracts import events
from hypervisor.flight import watchdog
from hypervisor.flight.beat import Beat, Duty
from hypervisor.vehicle.framing import Address

GUARD, MIND = Beat(Duty.GUARD, True, Address(7, 1)), Beat(Duty.MIND)


@contextlib.contextmanager
def beats(*sent, hang_up):
    """Gives the watchdog's descriptor, which it closes, and the hypervisor's socket."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with ours:
        for beat in sent:
            ours.send(beat.encode())
        if hang_up:
            ours.shutdown(socket.SHUT_WR)
        yield theirs.detach(), ours


def test_a_stall_is_a_loss_while_it_guards_and_a_hypervisor_that_wakes_learns_of_it():
    with beats(MIND, GUARD, hang_up=False) as (fd, ours):
        assert watchdog.await_loss(fd, patience_s=0.02) == GUARD
        with pytest.raises(BrokenPipeError):
            ours.send(GUARD.encode())


def test_otherwise_it_waits_without_a_deadline():
    with beats(GUARD, MIND, hang_up=True) as (fd, _), mock.patch("select.poll") as poll:
        assert watchdog.await_loss(fd, patience_s=0.115) == MIND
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

        return mock.Mock(steps=steps)

    link = mock.Mock(fd=None if link_fails else 0, read=bytes)
    with beats(last_beat, hang_up=True) as (fd, _):
        flags = [f"--beats-fd={fd}", "--link-url=any", "--link-fd=0", "--patience=1", "--simulated"]
        with (
            mock.patch.object(sys, "argv", ["watchdog", *flags]),
            mock.patch.multiple(watchdog, Link=lambda *_: link, Rescue=rescue, wait_readable=mock.Mock()),
        ):
            watchdog.main()
    assert link.flush.call_count == turns
    told = [events.decode(line.encode())[1] for line in capfd.readouterr().out.splitlines()]
    assert told == [events.WatchdogActed("begun")] * bool(turns)
