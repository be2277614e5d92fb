"""The real-time shell on an event loop and a clock that the test turns. Real flights in real time are elsewhere."""

import math
import signal
import socket
from unittest import mock

import pytest

from hypervisor.contracts.events import Ready
from hypervisor.flight.beat import NEW_LINK, Beat, Duty, News
from hypervisor.flight.state import FlightState
from hypervisor.isolation.pool import NoSandbox
from hypervisor.isolation.processes import Priority
from hypervisor.wiring import real_time, watchdog_link
from tests.hypervisor.flight.rig import config_for

STDIN, LINK, LISTENER, GATEWAY, LAUNCHER = 0, 10, 11, 12, 14


class Loop:
    def __init__(self):
        self.time, self.timers, self.readers, self.signals = 100.0, [], {}, {}
        self.watch, self.unwatch, self.on_signal = self.readers.__setitem__, self.readers.pop, self.signals.__setitem__

    def call_at(self, when, callback):
        self.timers.append((when, callback))

    def passes(self, seconds):
        end = self.time + seconds
        while (timer := min(self.timers, key=lambda timer: timer[0]))[0] <= end:
            self.timers.remove(timer)
            self.time = max(self.time, timer[0])
            timer[1]()
        self.time = end


@pytest.fixture
def world():
    """One mock, so that its calls show in their order."""
    world = mock.Mock(loop=Loop())
    world.link.fd = LINK
    world.watchdog.beat.return_value = []
    world.hypervisor.result = None
    world.hypervisor.cycle.deadline.return_value = math.inf
    rooms = world.hypervisor.rooms
    rooms.state = FlightState()
    rooms.config.runs_program = False
    rooms.pool.wait_until_loaded.return_value = ["seccomp"]
    rooms.gate.gateway = None
    world.launcher.fileno.return_value = LAUNCHER
    world.confine.return_value = ["hypervisor seccomp"]
    rooms.gate.listener.fileno.return_value = LISTENER
    with mock.patch.multiple(
        real_time,
        Loop=lambda: world.loop,
        time=mock.Mock(monotonic=lambda: world.loop.time),
        sys=mock.Mock(stdin=mock.Mock(fileno=lambda: STDIN)),
        gc=mock.Mock(),
        processes=world.processes,
        Hypervisor=lambda *_: world.hypervisor,
        WatchdogLink=lambda *_: world.watchdog,
        Reopener=lambda *_: world.reopener,
        confine=world.confine,
    ):
        world.shell = real_time.RealTimeShell(None, world.link, world.pipe, world.launcher)
        yield world


def calls(world, *names):
    made = [name for name, *_ in world.mock_calls if name in names]
    world.mock_calls.clear()
    return made


@pytest.mark.parametrize(("permitted", "features"), [(True, ["real-time priority", "locked memory"]), (False, [])])
def test_only_the_protection_that_is_in_force_is_claimed(world, permitted, features):
    world.processes.set_priority.return_value = world.processes.lock_memory.return_value = permitted
    world.shell._start()
    world.hypervisor.rooms.journal.note.assert_called_once_with(Ready(["seccomp", *features, "hypervisor seccomp"]))


def test_with_a_program_the_controllers_sandbox_is_not_claimed(world):
    world.hypervisor.rooms.config.runs_program = True
    world.shell._start()
    (ready,) = world.hypervisor.rooms.journal.note.call_args.args
    assert "seccomp" not in ready.features and "hypervisor seccomp" in ready.features


@pytest.mark.parametrize(("watchdog", "controllers"), [(False, True), (True, False)])
def test_a_priority_that_only_the_hypervisor_has_is_called_so(world, watchdog, controllers):
    world.watchdog.wait_until_ready.return_value = watchdog
    world.hypervisor.rooms.pool.priority_is_permitted = controllers
    world.shell._start()
    (ready,) = world.hypervisor.rooms.journal.note.call_args.args
    assert [name for name in ready.features if "priority" in name] == ["hypervisor real-time priority"]


def test_it_is_confined_before_it_reads_any_message_and_listens_for_no_gateway_unless_there_is_one(world):
    world.hypervisor.rooms.gate.listener = None
    world.confine.side_effect = lambda: [] if not world.loop.readers else pytest.fail("it listens already")
    world.shell._start()
    assert (world.confine.call_count, set(world.loop.readers)) == (1, {STDIN, LINK, LAUNCHER})


def test_a_state_is_a_step_and_after_a_stall_the_watchdog_is_asked_first(world):
    world.shell._start()
    order = ("watchdog.beat", "hypervisor.step", "hypervisor.rooms.flush_link")
    calls(world)
    world.loop.readers[LINK]()
    assert calls(world, *order) == list(order[1:])
    world.loop.time += 0.05
    world.watchdog.beat.return_value = [News.STEPPED_IN]
    world.loop.readers[LINK]()
    assert calls(world, *order) == list(order)
    assert "the watchdog commanded Hold" in world.hypervisor.rooms.state.hold_cause


@pytest.mark.parametrize(
    ("news", "may_pass", "holds"),
    [
        ([News.STEPPED_IN], True, False),
        ([News.COMMANDS_HOLD, News.STEPPED_IN], True, True),
        ([News.STEPPED_IN, News.GAVE_WAY], False, False),
        ([News.GONE], False, False),
    ],
)
def test_a_stall_may_pass_only_if_the_watchdog_still_has_the_vehicle(world, news, may_pass, holds):
    world.watchdog.beat.return_value = news
    world.shell._start()
    state = world.hypervisor.rooms.state
    assert (bool(state.hold_cause), state.cause_may_pass, state.watchdog_holds) == (True, may_pass, holds)


def test_a_window_gets_one_timer_at_its_deadline(world):
    world.shell._start()
    world.hypervisor.cycle.deadline.return_value = 100.005
    for _ in range(3):
        world.loop.readers[LINK]()
    calls(world)
    world.loop.passes(0.006)
    assert calls(world, "hypervisor.step") == ["hypervisor.step"]


def test_an_answer_is_awaited_for_two_milliseconds_from_the_question(world):
    for asked_at, seconds in ((99.9995, 0.0015), (99.0, 0)):
        world.hypervisor.cycle.asked_at = asked_at
        world.shell.await_answer(world.controller)
        world.processes.wait_readable.assert_called_with(world.controller.channel, pytest.approx(seconds))


@pytest.mark.parametrize("how", [STDIN, signal.SIGINT, signal.SIGTERM])
def test_a_signal_or_the_launchers_death_asks_for_a_landing(world, how):
    world.shell._start()
    (world.loop.readers | world.loop.signals)[how]()
    assert world.hypervisor.rooms.state.heading_for_landing
    assert (STDIN in world.loop.readers) == (how != STDIN)  # an end of file would be read for ever


def test_a_lost_link_hands_over_and_is_opened_again_once_a_second(world):
    world.shell._start()
    world.link.fd = None
    world.loop.passes(2.5)
    assert calls(world, "watchdog.share", "reopener.ask") == ["reopener.ask", "watchdog.share"] * 3
    assert world.hypervisor.rooms.state.hold_cause == "the link to the autopilot was lost"
    world.reopener.take_answer = lambda: setattr(world.link, "fd", 20)
    world.loop.passes(0.05)
    assert calls(world, "watchdog.share") == ["watchdog.share"]
    assert (LINK in world.loop.readers, 20 in world.loop.readers) == (False, True)


def test_the_gateway_gets_a_rest_after_each_batch_and_each_connection(world):
    world.shell._start()
    gate, readers = world.hypervisor.rooms.gate, world.loop.readers
    readers[LISTENER]()  # and it has hung up already
    assert (LISTENER in readers, GATEWAY in readers) == (False, False)
    world.loop.passes(0.11)
    gate.accept = lambda: setattr(gate, "gateway", mock.Mock(fileno=lambda: GATEWAY))
    readers[LISTENER]()
    for served, rest in ((5, 0.002), (0, 0.02)):
        gate.serve.return_value = served
        readers[GATEWAY]()
        world.loop.passes(0.9 * rest)
        assert GATEWAY not in readers
        world.loop.passes(0.2 * rest)
    world.loop.passes(0.1)
    gate.accept = lambda: setattr(gate, "gateway", mock.Mock(fileno=lambda: 13))
    readers[LISTENER]()
    assert (GATEWAY in readers, 13 in readers) == (False, True)


def test_at_the_end_the_watchdog_is_told_before_it_is_left(world):
    def last_turn():
        calls(world)
        world.hypervisor.result = "any"

    world.loop.turn = last_turn
    world.shell.run()
    order = ["watchdog.beat", "watchdog.hang_up", "hypervisor.close", "watchdog.wait_if_idle", "link.close"]
    assert calls(world, *order) == order


def test_a_fault_of_our_own_leaves_the_vehicle_to_the_watchdog(world):
    world.loop.turn = mock.Mock(side_effect=KeyError("ours"))
    world.watchdog.wait_if_idle.return_value = False
    with pytest.raises(KeyError, match="ours"):
        world.shell.run()
    world.watchdog.hang_up.assert_called_once()
    world.link.close.assert_called_once_with(others_have_it=True)


@pytest.fixture
def watchdog_end(request):
    """A WatchdogLink, its process, and the socket that the process would have had."""
    process, ends = mock.Mock(), []

    def start(_module, *flags, pass_fds, stdin):
        process.flags = flags
        ends.append(socket.fromfd(pass_fds[0], socket.AF_UNIX, socket.SOCK_SEQPACKET))
        return process

    with mock.patch.multiple(watchdog_link.processes, start=start, set_priority=process.set_priority):
        link = watchdog_link.WatchdogLink(config_for(simulated=request.param), mock.Mock(fd=LINK))
        with ends[0]:
            yield link, process, ends[0], request.param
        link.hang_up()


@pytest.mark.parametrize("watchdog_end", [True, False], indirect=True)
def test_a_watchdog_that_has_stopped_listening_is_killed_and_one_with_work_is_not_waited_for(watchdog_end):
    link, process, theirs, simulated = watchdog_end
    assert ("--simulated" in process.flags) == simulated
    theirs.send(b"ready")
    link.wait_until_ready()
    process.set_priority.assert_called_once_with(Priority.WATCHDOG, process.pid)
    assert link.beat(Beat(Duty.GUARD)) == []
    assert Beat.decode(theirs.recv(100)).duty is Duty.GUARD
    link.share(mock.Mock(fd=None))
    assert theirs.recv(100) == NEW_LINK
    theirs.send(News.STEPPED_IN.value)
    theirs.shutdown(socket.SHUT_WR)
    assert link.beat(Beat(Duty.GUARD)) == [News.STEPPED_IN]
    assert not link.wait_if_idle()
    assert not process.wait.called
    theirs.close()
    assert link.beat(Beat(Duty.STAND_BY)) == [News.GONE]
    assert link.wait_if_idle()
    assert (process.kill.called, process.wait.called) == (True, True)


@pytest.mark.parametrize("watchdog_end", [True], indirect=True)
def test_no_watchdog_no_flight(watchdog_end):
    link, _, theirs, _ = watchdog_end
    theirs.close()
    with pytest.raises(NoSandbox, match="the watchdog did not start"):
        link.wait_until_ready()
