"""Controllers as researchers write them. Each gives the accelerations of a PD law, by way of its library."""

import textwrap

_FRAME = """\
import numpy as np
from flightstack.controller import Setpoint
{set_up}
def control(observation):
    wanted = -2.0 * observation.error[:3] - 2.6 * observation.error[6:9]
    forward, right, down = solve(wanted)
    return observation.limit(Setpoint(-down / 19.6, right / 9.81, -forward / 9.81))
"""

SET_UPS = {
    "osqp": """
        import osqp
        from scipy import sparse
        def solve(wanted):
            solver, eye = osqp.OSQP(), sparse.identity(3, format="csc")
            solver.setup(eye, -wanted, eye, -np.ones(3), np.ones(3), verbose=True)
            return solver.solve(raise_error=True).x
    """,
    "cvxpy": """
        import cvxpy as cp
        target, choice = cp.Parameter(3), cp.Variable(3)
        problem = cp.Problem(cp.Minimize(cp.sum_squares(choice - target)), [cp.abs(choice) <= 1])
        def solve(wanted):
            target.value = wanted
            problem.solve()
            return choice.value
    """,
    "ipopt": """
        import casadi
        choice, target = casadi.SX.sym("choice", 3), casadi.SX.sym("target", 3)
        problem = {"x": choice, "p": target, "f": casadi.sumsqr(choice - target)}
        solver = casadi.nlpsol("solver", "ipopt", problem, {"ipopt.print_level": 0})
        def solve(wanted):
            return solver(p=wanted, lbx=-1, ubx=1)["x"].full().ravel()
    """,
    "onnxruntime": """
        import onnxruntime
        session = onnxruntime.InferenceSession("net.onnx")
        def solve(wanted):
            return session.run(None, {"wanted": wanted.astype(np.float32)})[0].tolist()
    """,
    "linprog": """
        from scipy.optimize import linprog
        eye = np.eye(3)
        def solve(wanted):
            rows = np.block([[eye, -eye], [-eye, -eye]])
            return linprog([0, 0, 0, 1, 1, 1], rows, np.r_[wanted, -wanted], bounds=[(-1, 1)] * 3 + [(0, 9)] * 3).x[:3]
    """,
    "c": """
        import ctypes, pathlib
        library = ctypes.CDLL(str(pathlib.Path(__file__).with_name("liblimit.so")))
        library.limit.argtypes, library.limit.restype = [ctypes.c_double], ctypes.c_double
        def solve(wanted):
            return map(library.limit, wanted)
    """,
    "two files": """
        from parts.network import solve
    """,
    "logging": """
        import logging
        logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
        def solve(wanted):
            logging.getLogger("mine").info("wanted %s", wanted)
            np.log(np.zeros(1))
            return wanted
    """,
}
IN_THE_LOG = {
    "osqp": ["OSQP"],
    "ipopt": ["solver"],
    "c": ["limiting"],
    "logging": ["INFO wanted", "RuntimeWarning: divide by zero", "np.log(np.zeros(1))"],
}

_C_SOURCE = """
#include <stdio.h>
double limit(double value) { printf("limiting %f\\n", value); return value > 1 ? 1 : value < -1 ? -1 : value; }
"""
_NETWORK = """\
import numpy as np
from pathlib import Path
weights = np.load(Path(__file__).with_name("weights.npz"))["layer"]
def solve(wanted):
    return np.tanh(weights @ wanted)
"""


def write(name, folder):
    """Makes mine.py, and gives what must be included with it."""
    (folder / "mine.py").write_text(_FRAME.format(set_up=textwrap.dedent(SET_UPS[name])))
    extras = {"onnxruntime": _onnx_model, "c": _c_library, "two files": _package}
    return [extras[name](folder)] if name in extras else []


def _onnx_model(folder):
    from onnx import TensorProto, helper

    wanted, limited = (helper.make_tensor_value_info(name, TensorProto.FLOAT, [3]) for name in ("wanted", "limited"))
    graph = helper.make_graph([helper.make_node("Tanh", ["wanted"], ["limited"])], "net", [wanted], [limited])
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    (folder / "net.onnx").write_bytes(model.SerializeToString())
    return "net.onnx"


def _c_library(folder):
    import subprocess

    command = ["cc", "-shared", "-fPIC", "-x", "c", "-o", folder / "liblimit.so", "-"]
    subprocess.run(command, input=_C_SOURCE, text=True, check=True)
    return "liblimit.so"


def _package(folder):
    import numpy as np

    (folder / "parts").mkdir()
    (folder / "parts/__init__.py").touch()
    (folder / "parts/network.py").write_text(_NETWORK)
    np.savez(folder / "parts/weights.npz", layer=np.eye(3))
    return "parts"
