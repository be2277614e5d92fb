"""Arguments and exit status: 0 success, 1 the flight or check failed, 2 bad input."""

import argparse
import importlib
import os
import sys
from collections.abc import Callable, Sequence

from flightstack import __version__
from flightstack._errors import InputError
from flightstack._namesakes import refuse_namesakes

Parser = argparse.ArgumentParser
_SET_PARAMS = "set the PX4 parameters that the checks before arming find wrong"
_GROUND_URLS = "udp://HOST:PORT, mqtt://[USER@]HOST:PORT or mqtts://[USER@]HOST:PORT"


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are 12 by 12
    module, _, function = arguments.run.partition(":")
    try:
        refuse_namesakes()
        status: int = getattr(importlib.import_module(f"flightstack._cli.{module}"), function)(arguments)
        sys.stdout.flush()
    except InputError as error:
        from flightstack._flight.progress import as_text

        print(f"flightstack: {as_text(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return status


def build_parser() -> Parser:
    top = Parser(
        prog="flightstack", description="Keeps a PX4 drone safe and on its route while an attacker owns its controller."
    )
    top.add_argument("--version", action="version", version=f"flightstack {__version__}")
    commands = top.add_subparsers(required=True, metavar="COMMAND")

    def command(group: "argparse._SubParsersAction[Parser]", name: str, run: str, summary: str, *shared: str) -> Parser:
        parser = group.add_parser(
            name, help=summary, description=summary[0].upper() + summary[1:] + ".", allow_abbrev=False
        )
        parser.set_defaults(run=run)
        _add_shared(parser, shared)
        return parser

    def family(name: str, summary: str) -> "argparse._SubParsersAction[Parser]":
        return commands.add_parser(name, help=summary).add_subparsers(required=True, metavar="ACTION")

    _add_fly(
        command(
            commands,
            "fly",
            "flying:fly",
            "fly a mission, on the built-in simulator or on PX4",
            "profile",
            "json",
            "keys",
            "seed",
            "network",
        )
    )
    command(commands, "design", "offline:design", "compute a profile's certificate", "profile", "json")
    show = command(
        family("mission", "look at a mission file"),
        "show",
        "offline:show_mission",
        "print a mission's route, length and time",
        "profile",
        "json",
    )
    show.add_argument("mission", metavar="FILE")

    doctor = command(
        commands,
        "doctor",
        "vehicle:doctor",
        "run the checks before arming, and do not fly",
        "profile",
        "json",
        "connect",
    )
    doctor.add_argument("--set-params", action="store_true", help=_SET_PARAMS)
    identify = command(
        commands, "identify", "vehicle:identify", "make a profile for an airframe from a short gentle flight", "connect"
    )
    identify.add_argument("--out", required=True, metavar="FILE", help="the profile to write")
    identify.add_argument("--arm", action="store_true", help="allow arming a vehicle that is not simulated")
    identify.add_argument("--set-params", action="store_true", help=_SET_PARAMS)
    sitl = command(
        commands,
        "sitl",
        "vehicle:sitl",
        "run your built PX4, or the built-in simulator, until Ctrl-C",
        "profile",
        "seed",
    )
    sitl.add_argument(
        "--px4-dir", metavar="DIR", help="a PX4 tree with px4_sitl_default built (default: use the built-in simulator)"
    )
    sitl.add_argument("--simulator", choices=("jmavsim", "sih"), default="jmavsim", help="for PX4 (default: jmavsim)")
    sitl.add_argument("--instance", type=int, default=0, metavar="N", help="PX4's instance; it sends to port 14540 + N")
    sitl.add_argument(
        "--listen",
        default="udpout://127.0.0.1:14540",
        metavar="URL",
        help="the built-in simulator's link (default: %(default)s)",
    )

    _add_ground(family("ground", "be the ground station of a flight elsewhere"), command)
    gateway = command(
        commands, "gateway", "ground:gateway", "run the gateway apart from `fly --gateway-socket`", "network"
    )
    gateway.add_argument("--ground", required=True, metavar="URL", help=_GROUND_URLS)
    gateway.add_argument("--gateway-socket", required=True, metavar="PATH")
    keygen = command(commands, "keygen", "offline:keygen", "make the route key and the image keys", "keys")
    keygen.add_argument("--if-missing", action="store_true", help="succeed, changing nothing, if the keys exist")
    build = command(
        family("image", "work with controller images"),
        "build",
        "offline:build_image",
        "pack and sign your controller",
        "keys",
    )
    build.add_argument("controller", metavar="FILE.py")
    build.add_argument("--out", metavar="FILE", help="default: the controller's name with .fsimg, in this folder")
    build.add_argument("--attackable", action="store_true", help="add the door for attack scripts (simulators only)")

    command(commands, "report", "offline:report", "write report.html for a flight record").add_argument(
        "record", metavar="DIR"
    )
    campaign = command(
        commands, "campaign", "flying:campaign", "fly many seeded flights and list the worst", "profile", "json", "seed"
    )
    campaign.add_argument("mission", nargs="?", default="paper", metavar="MISSION")
    campaign.add_argument("--flights", type=int, default=20, metavar="N")
    campaign.add_argument(
        "--attack",
        action="append",
        metavar="NAME|FILE",
        help="repeat for several (default: persistent, optimal, stealth)",
    )
    campaign.add_argument(
        "--max-wind", type=float, default=5.0, metavar="M/S", help="gusts add up to 30%% (default: 5)"
    )
    campaign.add_argument("--max-mass-error", type=float, default=0.05, metavar="SHARE", help="default: 0.05")
    campaign.add_argument("--jobs", type=int, metavar="N", help="default: one for each core")
    return top


def _add_shared(parser: Parser, names: Sequence[str]) -> None:
    if "profile" in names:
        parser.add_argument(
            "--profile", default="jmavsim", metavar="NAME|FILE", help="jmavsim (default), sih, paper, or a file"
        )
    if "json" in names:
        parser.add_argument("--json", action="store_true", help="print the result as JSON")
    if "keys" in names:
        parser.add_argument("--keys", metavar="DIR", help="default: $FLIGHTSTACK_KEYS, or ~/.config/flightstack/keys")
    if "seed" in names:
        parser.add_argument("--seed", type=int, default=0, metavar="N")
    if "connect" in names:
        parser.add_argument("--connect", required=True, metavar="URL", help="the autopilot, as for `fly`")
    if "network" in names:
        parser.add_argument(
            "--vehicle", default="drone", metavar="NAME", help="its name in signatures and topics (default: drone)"
        )
        parser.add_argument("--ca-file", metavar="FILE", help="the certificate authority of an mqtts:// broker")


def _add_fly(fly: Parser) -> None:
    fly.add_argument(
        "mission", nargs="?", metavar="MISSION", help="a file, or paper (default), survey, square or hover"
    )
    fly.add_argument(
        "--attack", default="none", metavar="NAME|FILE", help="none, motors-off, persistent, ... or a script"
    )
    fly.add_argument("--out", metavar="DIR", help="where the record goes (default: a new folder in ./flights)")
    fly.add_argument("--image", metavar="FILE", help="your controller, from `flightstack image build`")
    fly.add_argument("--stepping", action="store_true", help="move the reference by the paper's steps")
    fly.add_argument("--time-limit", type=float, metavar="S", help="land after this long on the route")
    fly.add_argument(
        "--no-rejuvenation", dest="rejuvenation", action="store_false", help="never refresh, to see what an attack does"
    )
    fly.add_argument(
        "--no-detection", dest="detection", action="store_false", help="let misbehaviour have its whole window"
    )
    group = fly.add_argument_group("PX4")
    group.add_argument(
        "--connect",
        metavar="URL",
        help="udpin://HOST:PORT, udpout://HOST:PORT, tcp://HOST:PORT or serial:///dev/ttyACM0:921600",
    )
    group.add_argument("--arm", action="store_true", help="allow arming a vehicle that is not simulated")
    group.add_argument("--set-params", action="store_true", help=_SET_PARAMS)
    group = fly.add_argument_group("built-in simulator")
    group.add_argument("--real-time", action="store_true", help="run against the wall clock, not in lockstep")
    group.add_argument("--wind", type=float, nargs=2, default=(0.0, 0.0), metavar=("NORTH", "EAST"), help="m/s")
    group.add_argument("--gust", type=float, default=0.0, metavar="M/S")
    group.add_argument(
        "--mass-scale", type=float, default=1.0, metavar="X", help="1.3 is 30%% heavier than the profile"
    )
    group = fly.add_argument_group("a ground station elsewhere (without MISSION, wait for its mission)")
    group.add_argument("--ground", metavar="URL", help=_GROUND_URLS)
    group.add_argument("--gateway-socket", metavar="PATH", help="leave the gateway to `flightstack gateway`")
    group.add_argument("--attackable", action="store_true", help="fly the test image, for its attack scripts")


def _add_ground(actions: "argparse._SubParsersAction[Parser]", command: Callable[..., Parser]) -> None:
    def action(name: str, run: str, summary: str) -> Parser:
        parser = command(actions, name, f"ground:{run}", summary, "keys", "network", "seed", "json")
        parser.add_argument(
            "--ground", default="udp://127.0.0.1:14600", metavar="URL", help=f"{_GROUND_URLS} (default: %(default)s)"
        )
        parser.add_argument(
            "--timeout", type=float, default=30.0, metavar="S", help="give up after this long without a status"
        )
        parser.set_defaults(mission=None, attack="none", extend=False, watch=True, order=None)
        return parser

    send = action("send", "operate", "send a mission: the first, or one that replaces the route")
    send.add_argument("mission", metavar="MISSION")
    send.add_argument("--extend", action="store_true", help="fly it after the present route")
    send.add_argument("--attack", metavar="NAME|FILE", default="none", help="then run this script, and watch")
    send.add_argument(
        "--watch", action="store_true", default=False, help="stay until the flight ends, and exit as it does"
    )
    action("watch", "operate", "print the status until the flight ends")
    action("attack", "operate", "run an attack script until the flight ends").add_argument(
        "attack", metavar="NAME|FILE"
    )
    for name, summary in (
        ("pause", "stop on the route"),
        ("resume", "go on after a pause"),
        ("return", "fly straight home and land"),
        ("land", "stop on the route and land; a second one lands at once"),
    ):
        action(name, "operate", summary).set_defaults(order=name, watch=False)
