from types import SimpleNamespace

import pytest

from hypervisor.isolation.processes import Priority
from hypervisor.wiring import budget


@pytest.fixture
def changes(monkeypatch):
    made = []
    monkeypatch.setattr(budget, "set_priority", lambda priority, pid: made.append(priority))
    return made


def run(share, loads):
    """Each load is of one processor, for a step of 10 ms."""
    controller = SimpleNamespace(pid=7, spent=0.0)
    controller.processor_seconds = lambda: controller.spent
    minder = budget.Budget(controller, share, now=0.0)
    for step, load in enumerate(loads, start=1):
        controller.spent += load * 0.01
        minder.mind(step * 0.01)


def test_a_controller_within_its_share_keeps_its_priority_for_any_time(changes):
    run(0.5, [0.45] * 3000)
    assert changes == []


def test_idle_time_is_not_saved_up_and_a_pause_earns_the_priority_back(changes):
    run(0.5, [0.0] * 3000 + [1.0] * 6 + [0.0] * 2)
    assert changes == [Priority.ORDINARY, Priority.CONTROLLER]


def test_with_no_share_one_burst_is_all(changes):
    run(0.0, [1.0] * 3 + [0.0] * 100)
    assert changes == [Priority.ORDINARY]
