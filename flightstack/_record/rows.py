"""The rows of flight.csv."""

from flightstack._controllers.api import with_euler_angles
from flightstack._design.profile import INPUTS, STATES
from hypervisor.contracts.geometry import State
from hypervisor.contracts.journal import Step

COLUMNS = (
    *("t", "mode", "pid", "v"),
    *STATES,
    *(f"ref_{name}" for name in STATES),
    *(f"true_{name}" for name in STATES),
    *("true_v", "disturbance"),
    *(f"u_{name}" for name in INPUTS),
)
HEADING_ROW = ",".join(COLUMNS).encode() + b"\n"

# Formatting bytes with % is several times quicker than the csv module, and no cell needs quoting.
_STATE_CELLS = b",%.5f" * len(STATES)
_BEFORE_TRUTH = b"%.4f,%s,%d,%.6f" + _STATE_CELLS + _STATE_CELLS
_TRUTH = _STATE_CELLS + b",%.6f"
_NO_TRUTH = b"," * (len(STATES) + 1)
_AFTER_TRUTH = b",%.3f" + b",%.5f" * len(INPUTS) + b"\n"


def row_of(step: Step, truth: State | None, true_v: float | None) -> bytes:
    state = with_euler_angles(step.state.flat())
    reference = with_euler_angles(step.reference.flat())
    before = _BEFORE_TRUTH % (step.t, step.mode.encode(), step.pid, step.v, *state, *reference)
    true_cells = _TRUTH % (*with_euler_angles(truth.flat()), true_v) if truth else _NO_TRUTH
    return before + true_cells + _AFTER_TRUTH % (step.disturbance_share, *step.offset)
