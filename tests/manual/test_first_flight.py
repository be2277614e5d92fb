"""What a newcomer runs first: `make fly`, and the commands of docs/tutorial.md."""

import json
import os
import re
import shlex
import subprocess
from dataclasses import dataclass

import pytest

from tests.support import COMMAND, ROOT

STATUS_LINE = re.compile(r"\d s +flying ")  # printed by the wall clock, so a slower computer prints more of them
FIGURE = re.compile(r"-?\d+(\.\d+)?")
THE_REAL_COMMAND = f'exec {shlex.join(COMMAND)} "$@"'


@dataclass
class Step:
    command: str
    output: str
    status: int = 0


def tutorial_steps():
    """From the `console` blocks. A command must exit 0, unless `echo $?` follows it and shows another status."""
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    steps = []
    for block in re.findall(r"^```console\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        for exchange in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
            command, _, output = exchange.partition("\n")
            if command == "echo $?":
                steps[-1].status = int(output)
            else:
                steps.append(Step(command, output))
    return steps


def words(output):
    """Each line with its figures masked, since times, pids and V differ between computers."""
    lines = [line for line in output.splitlines() if line.strip() and not STATUS_LINE.search(line)]
    return [" ".join(FIGURE.sub("#", line).split()) for line in lines]


def as_shown(printed, shown):
    """What was printed, with its beginning left out if the page leaves it out with a line of `...`."""
    if shown[0] != "...":
        return printed
    return ["...", *printed[1 - len(shown) :]]


def shell(command, folder, flightstack=THE_REAL_COMMAND):
    """Run in `folder`, with this shell script as `bin/flightstack`."""
    program = folder / "bin/flightstack"
    program.parent.mkdir(exist_ok=True)
    program.write_text(f"#!/bin/sh\n{flightstack}\n")
    program.chmod(0o755)
    environment = os.environ | {"PATH": f"{program.parent}:{os.environ['PATH']}", "MAKEFLAGS": ""}
    return subprocess.run(
        command,
        shell=True,
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )


def make_fly(folder, flightstack=THE_REAL_COMMAND):
    makefile = shlex.quote(str(ROOT / "Makefile"))
    return shell(f"make --file {makefile} --assume-old .venv/installed BIN=bin fly", folder, flightstack)


def test_the_tutorial_prints_what_it_shows(tmp_path):
    steps = tutorial_steps()
    assert {step.status for step in steps} == {0, 1}
    for step in steps:
        result = shell(step.command, tmp_path)
        shown = words(step.output)
        assert as_shown(words(result.stdout), shown) == shown, step.command
        assert result.returncode == step.status, step.command
    assert (tmp_path / "flights/persistent/report.html").exists()


def test_make_fly_shows_the_attack_win_and_then_fail(tmp_path):
    result = make_fly(tmp_path)
    assert result.returncode == 0, result.stdout
    story = "WITHOUT the defence.*Mission UNSAFE.*WITH the defence.*Recovered.*Mission completed.*landed and disarmed"
    assert re.search(story, result.stdout, re.DOTALL)
    assert "Warning" not in result.stdout
    assert len(list(tmp_path.glob("flights/*/report.html"))) == 2


def ending(outcome, disarmed=True):
    """Shell commands that end as `fly` does. The record's folder is the last argument."""
    summary = shlex.quote(json.dumps({"outcome": outcome, "disarmed": disarmed}, indent=1))
    record = 'for record; do :; done; mkdir -p "$record"'
    return f'{record}; echo {summary} >"$record/summary.json"; exit {int(outcome != "completed")}'


@pytest.mark.parametrize(
    ("undefended", "defended", "succeeds"),
    [
        pytest.param(ending("unsafe"), ending("completed"), True, id="as it should be"),
        pytest.param(ending("completed"), ending("completed"), False, id="the attack does nothing"),
        pytest.param(ending("aborted"), ending("completed"), False, id="the first flight is refused"),
        pytest.param("exit 1", ending("completed"), False, id="the first flight leaves no summary"),
        pytest.param(ending("unsafe"), ending("unsafe"), False, id="the defence fails"),
        pytest.param(ending("unsafe"), ending("completed", disarmed=False), False, id="still armed"),
    ],
)
def test_make_fly_succeeds_only_if_both_flights_end_as_it_says(tmp_path, undefended, defended, succeeds):
    result = make_fly(tmp_path, f'case "$*" in *--no-rejuvenation*) {undefended};; *) {defended};; esac')
    assert (result.returncode == 0) == succeeds, result.stdout
