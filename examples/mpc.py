"""Model predictive control with OSQP. Each solve starts from the one before, so it wants long windows.

flightstack image build examples/mpc.py
flightstack fly survey --image mpc.fsimg --window 10
"""

from typing import Any

import numpy as np
import osqp
from scipy import linalg, sparse

from flightstack.controller import Observation, Setpoint

STEP_S = 0.05
HORIZON = 16  # steps
STATES = 12
INPUTS = 3  # thrust, roll and pitch; PX4 holds the heading
EFFORT = 0.03  # an input at its limit costs as much as this V
FINAL_WEIGHT = 8  # the last state stands for all that follow


class Planner:
    """Minimises the certificate's V over the horizon, which also keeps the guard from stepping in."""

    def __init__(self, certificate: dict[str, Any]) -> None:
        joined = np.zeros((STATES + INPUTS, STATES + INPUTS))
        joined[:STATES, :STATES] = certificate["A"]
        joined[:STATES, STATES:] = np.array(certificate["B"])[:, :INPUTS]
        flow, push = np.hsplit(linalg.expm(joined * STEP_S)[:STATES], [STATES])
        self.limits = np.array(certificate["tracking_upper"][:INPUTS])

        # All future errors are `coasting @ error + steering @ plan`, and a plan is in shares of the limits.
        flows = [np.linalg.matrix_power(flow, step) for step in range(HORIZON + 1)]
        coasting = np.vstack(flows[1:])
        effects = [later @ push * self.limits for later in flows]
        steering = np.sum([np.kron(np.eye(HORIZON, k=-age), effects[age]) for age in range(HORIZON)], axis=0)
        weights = np.kron(np.diag([1] * (HORIZON - 1) + [FINAL_WEIGHT]), certificate["P"])
        self.slope = steering.T @ weights @ coasting
        size = INPUTS * HORIZON
        curvature = sparse.csc_matrix(steering.T @ weights @ steering + EFFORT * np.eye(size))
        self.solver = osqp.OSQP()
        box = sparse.identity(size, format="csc"), -np.ones(size), np.ones(size)
        self.solver.setup(curvature, np.zeros(size), *box, warm_starting=True, verbose=False, eps_abs=1e-4)

    def first_move(self, observation: Observation) -> Setpoint:
        self.solver.update(q=self.slope @ observation.error)
        plan = self.solver.solve(raise_error=False).x
        return observation.limit(Setpoint(*(plan[:INPUTS] * self.limits)))


planner: Planner


def setup(certificate: dict[str, Any]) -> None:
    global planner
    planner = Planner(certificate)


def control(observation: Observation) -> Setpoint:
    return planner.first_move(observation)
