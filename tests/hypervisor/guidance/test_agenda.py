import pytest

from hypervisor.contracts.actions import Touchdown, action_of
from hypervisor.guidance.agenda import STOP_ANY_CAMERA, Agenda

PAUSE, UNPAUSE = action_of(2003, -1, -1, 1), action_of(2003, -1, -1, 0)
EVERY_5_M, IMAGES = action_of(206, 5, 0, 1), action_of(2000, 0, 2, 0, component=101)


def sent(agenda):
    taken = list(agenda.outbox)
    agenda.outbox.clear()
    return taken


def after(*actions):
    agenda = Agenda()
    agenda.load(actions)
    agenda.pass_time(0)
    assert sent(agenda) == list(actions)
    return agenda


def test_each_action_is_due_once_at_its_time_and_a_touchdown_holds_back_what_follows():
    first, second, last = action_of(211, at=1), action_of(183, at=2), action_of(211, 1, 1, at=4)
    agenda = Agenda()
    agenda.load([first, second, action_of(21, 5, 7, at=3), last])
    for time, due in ((0.99, []), (1, [first]), (1, []), (9, [second])):
        assert agenda.touchdown is None
        agenda.pass_time(time)
        assert sent(agenda) == due
    assert agenda.touchdown == Touchdown(3, 5, 7)
    agenda.pass_time(4)
    assert sent(agenda) == [last]


@pytest.mark.parametrize(
    ("start", "stop", "restart"),
    [
        (EVERY_5_M, action_of(206), EVERY_5_M),
        (action_of(214, 0.5, component=100), action_of(214, component=100), action_of(214, 0.5, component=100)),
        (action_of(260, 9), action_of(260), action_of(260, 9)),
        (IMAGES, action_of(2001, component=101), IMAGES),
        (action_of(2003, 1, 1, -1), PAUSE, UNPAUSE),  # which does not reset the count again
    ],
)
def test_a_running_camera_is_stopped_and_started_again(start, stop, restart):
    agenda = after(start)
    for _ in range(2):
        assert agenda.capturing
        agenda.suspend()
        agenda.suspend()
        assert (sent(agenda), agenda.capturing) == ([stop], False)
        agenda.pass_time(1)
        agenda.pass_time(2)
        assert sent(agenda) == [restart]


@pytest.mark.parametrize(
    "actions",
    [
        [action_of(2000, 0, 0, 1)],
        [action_of(2500)],
        [action_of(206, None)],
        [EVERY_5_M, action_of(206, 0)],
        [EVERY_5_M, action_of(206, -1)],
        [EVERY_5_M, action_of(2003, 0)],
        [EVERY_5_M, PAUSE],
        [IMAGES, action_of(2001, component=101)],
    ],
)
def test_one_that_does_not_run_is_left_alone(actions):
    agenda = after(*actions)
    assert agenda.capturing is False
    agenda.suspend()
    agenda.pass_time(1)
    assert sent(agenda) == []


def test_the_triggers_switch_does_not_reach_a_camera_that_times_itself():
    agenda = after(IMAGES, PAUSE)
    agenda.suspend()
    assert sent(agenda) == [action_of(2001, component=101)]


def test_a_camera_runs_on_into_the_next_route_but_not_out_of_one_that_is_given_up():
    agenda = after(EVERY_5_M)
    agenda.load([])
    assert agenda.capturing
    agenda.abandon()
    agenda.pass_time(1)
    assert (sent(agenda), agenda.capturing) == ([action_of(206)], False)


def test_what_stops_any_camera():
    assert (PAUSE, action_of(2001, component=100)) == STOP_ANY_CAMERA


def test_a_new_agenda_has_nothing_due_and_nothing_to_restart():
    agenda = Agenda()
    agenda.pass_time(9)
    assert (sent(agenda), agenda.capturing) == ([], False)


def test_a_trigger_that_the_route_switched_on_is_paused_and_unpaused():
    agenda = after(action_of(2003, 1, -1, -1))
    agenda.suspend()
    agenda.pass_time(0)
    assert sent(agenda) == [PAUSE, UNPAUSE]
