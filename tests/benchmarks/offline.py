"""Figures that need no wall-clock flight."""

import ast
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from flightstack._flight.options import Options
from flightstack._flight.progress import Progress
from flightstack._flight.run import run_flight
from hypervisor.contracts.events import PhaseBegan
from hypervisor.cycle.guard import GuardedCycle
from hypervisor.cycle.machine import Cycle
from tests.attack_replay import highest_replayed_v
from tests.attack_search import highest_v, shortest_breaking_attack
from tests.benchmarks.flights import spread
from tests.hypervisor.cycle.world import World
from tests.support import COMMAND, ROOT, certificate, certificate_json


class Phases(Progress):
    def __init__(self):
        super().__init__(None)
        self.began = {}

    def on_event(self, _, event):
        if isinstance(event, PhaseBegan):
            self.began[event.name] = time.perf_counter()


def lockstep(folder, _):
    figures = {}
    for name, options in {
        "survey": {},
        "survey attacked": {"attack": "persistent"},
        "paper at 250 Hz": {"mission": "paper", "profile": "paper"},
    }.items():
        summary = run_flight(Options(**{"mission": "survey", **options}, out=folder / name), phases := Phases())
        figures[name] = round(summary.mission_s / (phases.began["landing"] - phases.began["flying"]), 1)
    return {"times_real_time": figures}


def guard(*_):
    """What the cycle costs for a state and its answer. V is computed for the safety law anyway."""

    def microseconds(world, v):
        began = time.perf_counter()
        for _ in range(2000):
            world.step(v, dt=1e-5)  # so that no window ends
        return (time.perf_counter() - began) / 2000 * 1e6

    def best(kind, window, v):
        return min(microseconds(World(certificate().for_window(window), kind=kind).exposed(), v) for _ in range(10))

    papers, passing, refusing = best(Cycle, None, 0.0), best(GuardedCycle, 10, 0.0), best(GuardedCycle, 10, 0.5)
    figures = {"passing_us": passing, "stepping_in_us": refusing, "papers_cycle_us": papers, "ratio": passing / papers}
    return {name: round(value, 2) for name, value in figures.items()}


def help_time(*_):
    def milliseconds(command):
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return (time.perf_counter() - began) * 1e3

    ours, bare = (
        spread([milliseconds(command) for _ in range(20)])
        for command in ([*COMMAND, "--help"], [sys.executable, "-c", ""])
    )
    return {**ours, "bare_interpreter": bare}


def tightness(*_):
    figures = {}
    for name in ("paper", "jmavsim", "sih", "indoor"):
        certificate = certificate_json(name)
        for key, disturbed in (("t_uc", True), ("t_uc_undisturbed", False)):
            attack = shortest_breaking_attack(certificate, disturbed)
            figures[f"{name} {key}"] = {
                "certified": certificate[key],
                "attack": round(attack, 3),
                "short_by": f"{1 - certificate[key] / attack:.1%}",
                "nonlinear_attack": round(shortest_breaking_attack(certificate, disturbed, highest_replayed_v), 3),
            }
        exposure = certificate["t_r"] + certificate["t_margin"]
        figures[f"{name} highest V of the longest exposure"] = {
            "linear": round(highest_v(certificate, exposure, True), 2),
            "nonlinear": round(highest_replayed_v(certificate, exposure, True, recovery_s=2), 2),
        }
    return figures


def size(*_):
    sources = [path.read_text() for path in (ROOT / "hypervisor").rglob("*.py")]
    lines = [line.strip() for source in sources for line in source.splitlines()]
    documented = (ast.Module, ast.ClassDef, ast.FunctionDef)
    docstrings = [
        ast.get_docstring(node) or ""
        for source in sources
        for node in ast.walk(ast.parse(source))
        if isinstance(node, documented)
    ]
    prose = sum(bool(line.strip()) for text in docstrings for line in text.splitlines())
    return {
        "files": len(sources),
        "lines": len(lines),
        "lines_of_code": sum(bool(line) and not line.startswith("#") for line in lines) - prose,
        **loaded_by_the_hypervisor(),
    }


def loaded_by_the_hypervisor():
    """The trusted base: each module that its process imports, and each shared library that those map."""
    loading = """
import sys, hypervisor.__main__, hypervisor.isolation.seccomp, cryptography.hazmat.primitives.asymmetric.ed25519 as keys
hypervisor.isolation.seccomp.Filter([])
keys.Ed25519PublicKey.from_public_bytes(bytes(32))
print(*(getattr(module, "__file__", "") for module in sys.modules.values()), open("/proc/self/maps").read())
"""
    files = set(subprocess.check_output([sys.executable, "-P", "-c", loading], text=True).split())
    lines = Counter()
    for file in (file for file in files if file.endswith(".py")):
        _, is_installed, inside = file.partition("/site-packages/")
        owner = inside.split("/")[0] if is_installed else "ours" if file.startswith(str(ROOT)) else "standard library"
        lines[owner] += Path(file).read_bytes().count(b"\n")
    native = [file for file in files if file.startswith("/") and ".so" in file]
    return {
        "python_lines_loaded": {"all": lines.total(), **dict(lines.most_common())},
        "native_libraries": len(native),
        "native_mb": round(sum(Path(file).stat().st_size for file in native) / 1e6),
    }
