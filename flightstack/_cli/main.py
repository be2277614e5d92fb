"""The command line's arguments, and its exit status: 0 success, 1 the flight or check failed, 2 bad input.

Each command has one `_add_` function here. It names the code that does the work as "module:function", in this package,
and that module is imported only when the command runs, so that `--help` stays quick.

docs/commands.md is made from this parser: run `make commands` after a change.
"""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from typing import TypeAlias

from flightstack import __version__
from flightstack._cli import flags
from flightstack._errors import InputError
from flightstack._namesakes import refuse_namesakes
from flightstack._terminal import as_text, escape_what_cannot_be_shown

Parser: TypeAlias = argparse.ArgumentParser
Commands: TypeAlias = "argparse._SubParsersAction[Parser]"

_MISSIONS = "a file, or hop, paper, square, survey, hover or room"


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    arguments = build_parser().parse_args(argv)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are 12 by 12
    escape_what_cannot_be_shown()
    module, _, function = arguments.run.partition(":")
    try:
        refuse_namesakes()
        status: int = getattr(importlib.import_module(f"flightstack._cli.{module}"), function)(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"flightstack: {as_text(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130  # as a shell reports SIGINT
    except BrokenPipeError:
        # The reader has gone, so Python's own flush at exit must have somewhere else to write.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return status


def build_parser() -> Parser:
    parser = Parser(
        prog="flightstack", description="Keeps a PX4 drone safe and on its route while an attacker owns its controller."
    )
    parser.add_argument("--version", action="version", version=f"flightstack {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _add_fly(commands)
    _add_run(commands)
    _add_design(commands)
    _add_verify(commands)
    _add_mission(commands)
    _add_doctor(commands)
    _add_identify(commands)
    _add_sitl(commands)
    _add_ground(commands)
    _add_gateway(commands)
    _add_program(commands)
    _add_telemetry(commands)
    _add_keygen(commands)
    _add_image(commands)
    _add_report(commands)
    _add_campaign(commands)
    return parser


# The commands, in the order of `--help`.


def _add_fly(commands: Commands) -> None:
    parser = _command(commands, "fly", "fly a mission, on the built-in simulator or on PX4", run="flying:fly")
    parser.add_argument("mission", nargs="?", metavar="MISSION", help=f"{_MISSIONS} (default: paper)")
    flags.flight_flags(parser, "controller")
    flags.window_flag(parser)


def _add_run(commands: Commands) -> None:
    parser = _command(commands, "run", "run an offboard program inside an envelope", run="flying:run")
    parser.add_argument("command", nargs="*", metavar="COMMAND", help="the program and its arguments, after --")
    parser.add_argument(
        "--envelope", required=True, metavar="FILE", help="where it may fly: a TOML file, a plan's geofence, or field"
    )
    parser.add_argument("--floor", type=float, metavar="M", help="above home, in place of the envelope's")
    parser.add_argument("--ceiling", type=float, metavar="M", help="likewise")
    parser.add_argument("--window", type=float, metavar="SECONDS", help="start a clean program this often")
    flags.flight_flags(parser, "program")

    sandbox = parser.add_argument_group("the program's sandbox")
    for flag, name, metavar, purpose in (
        ("--read", "readable", "PATH", "let it read this file or folder"),
        ("--device", "devices", "PATH", "let it use this device, such as /dev/video0"),
        ("--allow", "addresses", "URL", "let it reach tcp://HOST:PORT or udp://HOST:PORT"),
    ):
        sandbox.add_argument(
            flag, dest=name, action="append", default=[], metavar=metavar, help=f"{purpose}; repeat for several"
        )
    sandbox.add_argument("--memory", type=int, default=1024, metavar="MB", help="for all of it (default: 1024)")
    sandbox.add_argument("--processes", type=int, default=256, metavar="N", help="with their threads (default: 256)")
    sandbox.add_argument("--cores", type=int, default=1, metavar="N", help="that it may run on (default: 1)")
    sandbox.add_argument(
        "--program-socket", metavar="PATH", help="in place of COMMAND, wait for `flightstack program` in a container"
    )


def _add_design(commands: Commands) -> None:
    parser = _command(commands, "design", "compute a profile's certificate", run="offline:design")
    flags.profile_flag(parser)
    flags.json_flag(parser)


def _add_verify(commands: Commands) -> None:
    parser = _command(commands, "verify", "check a certificate's proof, without a solver", run="offline:verify")
    parser.add_argument("certificate", metavar="CERTIFICATE.json", help="from `design --json`, or a flight's record")


def _add_mission(commands: Commands) -> None:
    actions = _family(commands, "mission", "look at a mission file")
    parser = _command(actions, "show", "print a mission's route, length and time", run="missions:show")
    parser.add_argument("mission", metavar="FILE", help=_MISSIONS)
    parser.add_argument(
        "--home",
        type=float,
        nargs=3,
        metavar=("LATITUDE", "LONGITUDE", "ALTITUDE"),
        help="where the vehicle will stand (default: the file's home)",
    )
    flags.profile_flag(parser)
    flags.json_flag(parser)


def _add_doctor(commands: Commands) -> None:
    parser = _command(commands, "doctor", "run the checks before arming, and do not fly", run="vehicle:doctor")
    flags.profile_flag(parser)
    flags.json_flag(parser)
    flags.required_connect_flag(parser)
    flags.set_params_flag(parser)


def _add_identify(commands: Commands) -> None:
    summary = "make a profile for an airframe from a short gentle flight"
    parser = _command(commands, "identify", summary, run="vehicle:identify")
    flags.required_connect_flag(parser)
    parser.add_argument("--out", required=True, metavar="FILE", help="the profile to write")
    flags.arm_flag(parser)
    flags.set_params_flag(parser)


def _add_sitl(commands: Commands) -> None:
    summary = "run your built PX4, or the built-in simulator, until Ctrl-C"
    parser = _command(commands, "sitl", summary, run="vehicle:sitl")
    flags.profile_flag(parser)
    flags.seed_flag(parser, "seeds the built-in simulator")
    parser.add_argument(
        "--px4-dir", metavar="DIR", help="a PX4 tree with px4_sitl_default built (default: use the built-in simulator)"
    )
    parser.add_argument(
        "--simulator", choices=("jmavsim", "sih"), default="jmavsim", help="PX4's simulator (default: jmavsim)"
    )
    parser.add_argument(
        "--instance", type=int, default=0, metavar="N", help="PX4's instance; it sends to port 14540 + N"
    )
    parser.add_argument(
        "--listen",
        default="udpout://127.0.0.1:14540",
        metavar="URL",
        help="the built-in simulator's link (default: %(default)s)",
    )


def _add_ground(commands: Commands) -> None:
    actions = _family(commands, "ground", "be the ground station of a flight elsewhere")

    send = _ground_action(actions, "send", "send a mission: the first, or one that replaces the route")
    send.add_argument("mission", metavar="MISSION", help=_MISSIONS)
    send.add_argument("--extend", action="store_true", help="fly it after the present route")
    send.add_argument("--attack", metavar="NAME|FILE", default="none", help="then run this script, and watch")
    send.add_argument(
        "--watch", action="store_true", default=False, help="stay until the flight ends, and exit as it does"
    )

    _ground_action(actions, "watch", "print the status until the flight ends")

    attack = _ground_action(actions, "attack", "run an attack script until the flight ends")
    attack.add_argument("attack", metavar="NAME|FILE", help="motors-off, persistent, ... or a script")

    _ground_order(actions, "pause", "stop on the route")
    _ground_order(actions, "resume", "go on after a pause")
    _ground_order(actions, "return", "climb to the return height, fly straight home and land")
    _ground_order(actions, "land", "stop on the route and land; a second one lands at once")
    _ground_order(actions, "refresh", "kill the program of `flightstack run`, and start a clean one")


def _add_gateway(commands: Commands) -> None:
    parser = _command(commands, "gateway", "run the gateway apart from `fly --gateway-socket`", run="ground:gateway")
    flags.network_flags(parser)
    parser.add_argument("--ground", required=True, metavar="URL", help=flags.GROUND_URLS)
    parser.add_argument(
        "--gateway-socket", required=True, metavar="PATH", help="the socket that `fly --gateway-socket` listens on"
    )


def _add_program(commands: Commands) -> None:
    summary = "be the first process of a program's own container, for `run --program-socket`"
    parser = _command(commands, "program", summary, run="containers:program")
    parser.add_argument("command", nargs="+", metavar="COMMAND", help="the program and its arguments, after --")
    parser.add_argument("--program-socket", required=True, metavar="PATH", help="the socket that `run` listens on")


def _add_telemetry(commands: Commands) -> None:
    summary = "let ground stations watch the newest flight in a folder of records"
    parser = _command(commands, "telemetry", summary, run="containers:telemetry")
    parser.add_argument("records", metavar="DIR", help="such as ./flights")
    parser.add_argument(
        "--listen", default="tcp://127.0.0.1:5760", metavar="URL", help="where they connect (default: %(default)s)"
    )


def _add_keygen(commands: Commands) -> None:
    parser = _command(commands, "keygen", "make the route key and the image keys", run="offline:keygen")
    flags.keys_flag(parser)
    parser.add_argument("--if-missing", action="store_true", help="succeed, changing nothing, if the keys exist")
    parser.add_argument("--share", metavar="DIR", help="also copy route.key and image.pub, but not image.key, there")


def _add_image(commands: Commands) -> None:
    actions = _family(commands, "image", "work with controller images")
    parser = _command(actions, "build", "pack and sign your controller or program", run="offline:build_image")
    parser.add_argument("controller", metavar="FILE.py", help="a Python file that defines `control`, or a program")
    parser.add_argument(
        "--python", metavar="PATH", help="the interpreter of a program that has an environment of its own"
    )
    parser.add_argument(
        "--include",
        action="extend",
        nargs="+",
        default=[],
        metavar="PATH",
        help="also pack these modules, packages, data files, folders or shared libraries",
    )
    flags.keys_flag(parser)
    parser.add_argument(
        "--out", metavar="FILE", help="the image to write (default: the controller's name with .fsimg, in this folder)"
    )
    parser.add_argument(
        "--attackable", action="store_true", help="make a test image, which obeys attack scripts (simulators only)"
    )


def _add_report(commands: Commands) -> None:
    parser = _command(commands, "report", "check a flight record, and write its report.html", run="offline:report")
    parser.add_argument("record", metavar="DIR", help="the folder that `fly` wrote")
    flags.keys_flag(parser)


def _add_campaign(commands: Commands) -> None:
    parser = _command(commands, "campaign", "fly many seeded flights and list the worst", run="flying:campaign")
    parser.add_argument("mission", nargs="?", default="paper", metavar="MISSION", help=f"{_MISSIONS} (default: paper)")
    flags.profile_flag(parser)
    flags.json_flag(parser)
    flags.seed_flag(parser, "the first flight's seed; each later flight adds 1")
    flags.window_flag(parser)
    parser.add_argument("--flights", type=int, metavar="N", help="how many to fly (default: 20, or 120 with --falsify)")
    parser.add_argument(
        "--falsify", action="store_true", help="search for the attacks that get farthest and that cost most time"
    )
    parser.add_argument(
        "--attack",
        action="append",
        metavar="NAME|FILE",
        help="repeat for several (default: persistent, optimal, stealth)",
    )
    parser.add_argument(
        "--max-wind",
        type=float,
        default=5.0,
        metavar="M/S",
        help="the strongest steady wind; gusts add up to 30%% (default: 5)",
    )
    parser.add_argument(
        "--max-mass-error",
        type=float,
        default=0.05,
        metavar="SHARE",
        help="how far the mass may be from the profile's (default: 0.05)",
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="flights at a time (default: one for each core)")
    parser.add_argument("--cluster", metavar="ADDRESS", help="fly on this Dask scheduler's workers: tcp://HOST:8786")


# Kinds of command.


def _command(commands: Commands, name: str, summary: str, *, run: str) -> Parser:
    sentence = summary[0].upper() + summary[1:] + "."
    parser = commands.add_parser(name, help=summary, description=sentence, allow_abbrev=False)
    parser.set_defaults(run=run)
    return parser


def _family(commands: Commands, name: str, summary: str) -> Commands:
    """A command that takes a second word, as `image` takes `build`."""
    return commands.add_parser(name, help=summary).add_subparsers(required=True, metavar="ACTION")


def _ground_action(actions: Commands, name: str, summary: str) -> Parser:
    """One function runs every action of `ground`, so each has a default for the arguments that it does not take."""
    parser = _command(actions, name, summary, run="ground:operate")
    flags.json_flag(parser)
    flags.keys_flag(parser)
    flags.seed_flag(parser, "seeds the attack script")
    flags.network_flags(parser)
    parser.add_argument(
        "--ground", default="udp://127.0.0.1:14600", metavar="URL", help=f"{flags.GROUND_URLS} (default: %(default)s)"
    )
    parser.add_argument(
        "--timeout",
        type=float,
        default=30.0,
        metavar="S",
        help="give up after this long without a status, or an order's answer (default: 30)",
    )
    parser.set_defaults(mission=None, attack="none", extend=False, watch=True, order=None)
    return parser


def _ground_order(actions: Commands, order: str, summary: str) -> None:
    """An action that sends the order of its name, and ends when the vehicle has answered."""
    _ground_action(actions, order, summary).set_defaults(order=order, watch=False)
