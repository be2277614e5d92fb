"""When to propose what, and which of its paths the hypervisor has taken."""

import math

import numpy as np

from flightstack._stand_in.goals import Goal
from flightstack._stand_in.planner import MOST_LEAD, Planner, Rough
from hypervisor.contracts.proposals import Answer, Proposal, Stage, View, Wish

_REPLAN_S = 0.1  # if the goal stays the same
_ANSWER_S = 0.5  # after this a proposal counts as lost
_ASK_AGAIN_S = 0.2  # for a take-off or a landing
_LEAD_WON = 0.6  # by a path that was late; one alone is bad luck
_UNMOVED = 1e-4  # m or rad: a path that is this near the one in force is not worth proposing


class Proposer:
    """One proposal is out at a time."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._number = 0
        self._proposed_at = -math.inf
        self._is_answered = True
        self._paths: dict[int, Rough] = {}  # by number: the one in force, and the one that is out
        self._goal = Goal()  # that was last planned for
        self._planned_at = -math.inf
        self._lead = 0.0  # points: it grows if paths keep coming late

    def hear(self, view: View) -> None:
        if self._is_answered or (view.heard != self._number and view.time - self._proposed_at < _ANSWER_S):
            return
        self._is_answered = True
        if view.answer is Answer.LATE:
            self._lead = min(self._lead + _LEAD_WON, MOST_LEAD)
            self._planned_at = -math.inf
        else:
            self._lead = max(self._lead - _LEAD_WON / 2, 0)

    def ask(self, wish: Wish, view: View, height: float = 0.0) -> Proposal | None:
        """For a take-off or a landing."""
        if not self._is_answered or view.time - self._proposed_at < _ASK_AGAIN_S:
            return None
        return Proposal(wish, self._next_number(view), height=height)

    def follow(self, goal: Goal, view: View) -> Proposal | None:
        is_due = view.time - self._planned_at >= _REPLAN_S or not goal.is_same(self._goal)
        if not (self._is_answered and is_due and view.stage is Stage.STEERABLE):
            return None
        flown = Rough(0, np.array([view.end])) if view.at_rest else self._paths.get(view.in_force)
        if flown is None:
            return None  # a path of the last program's is still running to its stop
        self._goal = goal
        self._planned_at = view.time
        first = view.next_point + int(self._lead)
        rough, points = self._planner.plan(goal._replace(heading=goal.heading - view.turned), flown, first)
        if np.abs(rough.points - flown.between(rough.first, rough.first + len(rough.points))).max() < _UNMOVED:
            return None
        number = self._next_number(view)
        self._paths = {view.in_force: flown, number: rough}
        return Proposal(Wish.PATH, number, first, points=points)

    def _next_number(self, view: View) -> int:
        self._number += 1
        self._proposed_at = view.time
        self._is_answered = False
        return self._number
