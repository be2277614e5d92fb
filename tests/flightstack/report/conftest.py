"""Synthetic flight records, and a browser to open their reports in."""

import json
import os
import re
import shutil

import numpy as np
import pytest

from flightstack._report.page import write_report

STATES = ["x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "p", "q", "r"]
BOX = np.array([1.6, 1.6, 2.5, 0.8, 0.8, 0.8, 3, 3, 5, 5, 5, 5])
RATE_HZ, CYCLE_ROWS = 100, 20


def _certificate():
    shape = np.diag(BOX**2)
    shape[0, 6] = shape[6, 0] = -0.6 * BOX[0] * BOX[6]  # so that a slice and a shadow differ
    diamond = [[0.5, 0], [0, 0.5], [-0.5, 0], [0, -0.5]]
    return {
        "P": np.linalg.inv(shape).tolist(),
        "states": STATES,
        "safe_box": BOX.tolist(),
        "eps_sc": 0.05,
        "eps_tc": 0.01,
        "t_uc": 0.26,
        "t_r": 0.2,
        "t_margin": 0.055,
        "tube": {"horizontal": 1.6, "vertical": 2.5},
        "timing": {"rate_hz": RATE_HZ},
        "reach_projections": [{"states": pair, "points": diamond} for pair in (["x", "y"], ["z", "vz"])],
        "assumptions": ["The vehicle follows the linear model."],
        "caveats": [],
    }


def _table(rows, truth, changes):
    t = np.arange(rows) / RATE_HZ
    reference = np.zeros((rows, 12))
    reference[:, :3] = np.column_stack([20 * np.sin(t / 10), 20 - 20 * np.cos(t / 10), -10 - np.sin(t / 7)])
    error = np.random.default_rng(1).normal(0, 0.03, (rows, 12)) * BOX
    state, v = reference + error, ((error / BOX) ** 2).sum(axis=1)
    columns = {"pid": 100 + np.arange(rows) // CYCLE_ROWS, "v": v, "disturbance": 0.4 + 0.2 * np.sin(t)}
    for prefix, values in {"": state, "ref_": reference, **({"true_": state} if truth else {})}.items():
        columns |= {prefix + name: values[:, i].copy() for i, name in enumerate(STATES)}
    if truth:
        columns["true_v"] = v.copy()
    for name, row, value in changes:
        columns[name][row] = value
    empty = [] if truth else [f"true_{name}" for name in (*STATES, "v")]
    layout = "%.2f,%s" + ",%.4f" * len(columns) + "," * len(empty) + "\n"
    modes = ["SR", "SC", "SC", *["TC"] * (CYCLE_ROWS - 3)]
    values = np.column_stack(list(columns.values())).tolist()
    lines = (layout % (i / RATE_HZ, modes[i % CYCLE_ROWS], *row) for i, row in enumerate(values))
    return ",".join(["t", "mode", *columns, *empty]) + "\n" + "".join(lines), float(v.max(initial=0))


def write_record(folder, rows=500, truth=True, changes=(), events=(), plan=(), summary=(), certificate=()):
    """A completed circle. `changes` are (column, row, value); the other overrides go into their files."""
    folder.mkdir()
    table, max_v = _table(rows, truth, changes)
    refreshes = [
        {"t": row / RATE_HZ, "kind": "refresh", "pid": row, "ms": 1 + row % 7 / 10, "overrun": False}
        for row in range(CYCLE_ROWS, rows, CYCLE_ROWS)
    ]
    log = sorted([*refreshes, *events], key=lambda event: event["t"])
    (folder / "flight.csv").write_text(table)
    (folder / "events.jsonl").write_text("".join(json.dumps(event) + "\n" for event in log))
    documents = {
        "record": {
            "version": 1,
            "mission": "circle",
            "profile": "jmavsim",
            "attack": "none",
            "seed": 0,
            "vehicle": "synthetic",
            "started": "2025-01-02T03:04:05+00:00",
            "rejuvenation": True,
            "waypoints": [{"north": 0, "east": 0, "up": 10}, {"north": 20, "east": 20, "up": 10}],
            "zones": [
                {"inside": True, "points": [[-30, -10], [30, -10], [30, 50], [-30, 50]], "radius": 0},
                {"inside": False, "points": [[0, 20]], "radius": 5},
            ],
            **dict(plan),
        },
        "summary": {
            "version": 1,
            "outcome": "completed",
            "reason": None,
            "max_v": max_v,
            "overruns": 0,
            "cycles": len(refreshes),
            "mission_s": rows / RATE_HZ,
            "disarmed": True,
            "refresh_ms": {"p50": 1.3, "p99": 1.6, "max": 1.6},
            "guarantee": {"held": True, "why_not": []},
            **dict(summary),
        },
        "certificate": _certificate() | dict(certificate),
    }
    for name, content in documents.items():
        (folder / f"{name}.json").write_text(json.dumps(content))
    return folder


@pytest.fixture
def make_record(tmp_path):
    return lambda **options: write_record(tmp_path / "record", **options)


@pytest.fixture(scope="session")
def half_hour_report(tmp_path_factory):
    """Attacked in every window, with a V of 0.93 in the one row at 1234.57 s."""
    attacks = [{"t": cycle / 5 + 0.05, "kind": "attack", "name": "worst-case"} for cycle in range(9000)]
    changes = [("v", 123_457, 0.93), ("z", 54_321, -17)]
    folder = tmp_path_factory.mktemp("long") / "record"
    return write_report(write_record(folder, 180_000, truth=False, changes=changes, events=attacks))


@pytest.fixture
def figures_of():
    """The numbers that a report's scripts draw."""
    pattern = re.compile(r'<script id="data" type="application/json">(.*?)</script>')
    return lambda report: json.loads(pattern.search(report.read_text())[1])


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with api.sync_playwright() as playwright:
        path = shutil.which("chromium") or shutil.which("google-chrome") or playwright.chromium.executable_path
        if not os.path.exists(path):
            pytest.skip("chromium is not installed")
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def open_report(browser):
    """Opens a report. Any request, dialog, exception or console message then fails the test."""
    page, trouble, opened = browser.new_page(), [], []
    page.on("request", lambda request: request.url in opened or trouble.append(request.url))
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error.stack))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))

    def show(report, width=1280):
        opened.append(report.as_uri())
        page.set_viewport_size({"width": width, "height": 1000})
        page.goto(report.as_uri())
        return page

    yield show
    page.close()
    assert trouble == []
