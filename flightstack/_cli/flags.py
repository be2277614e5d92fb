"""Flags that several commands share."""

import argparse
from typing import TypeAlias

Flags: TypeAlias = "argparse._ActionsContainer"  # a parser, or a titled group of its flags

GROUND_URLS = "udp://HOST:PORT, mqtt://[USER@]HOST:PORT or mqtts://[USER@]HOST:PORT"
_LINK_URLS = "udpin://HOST:PORT, udpout://HOST:PORT, tcp://HOST:PORT or serial:///dev/ttyACM0:921600"
_ATTACKS = {"controller": "motors-off, persistent", "program": "bolt, dive"}
_AWAITS = {"controller": " (without MISSION, wait for its mission)", "program": ""}


def flight_flags(parser: argparse.ArgumentParser, untrusted: str) -> None:
    profile_flag(parser)
    json_flag(parser)
    keys_flag(parser)
    seed_flag(parser, "seeds the built-in simulator and the attack script")
    network_flags(parser)
    parser.add_argument(
        "--attack", default="none", metavar="NAME|FILE", help=f"none (default), {_ATTACKS[untrusted]}, ... or a script"
    )
    parser.add_argument("--out", metavar="DIR", help="where the record goes (default: a new folder in ./flights)")
    parser.add_argument("--image", metavar="FILE", help=f"your {untrusted}, from `flightstack image build`")
    parser.add_argument(
        "--pin-image",
        dest="pinned_images",
        action="append",
        default=[],
        metavar="SHA256",
        help="fly no image but the one with this digest; repeat for several",
    )
    parser.add_argument("--stepping", action="store_true", help="move the reference by the paper's steps")
    parser.add_argument(
        "--no-rejuvenation", dest="rejuvenation", action="store_false", help="never refresh, to see what an attack does"
    )
    parser.add_argument(
        "--no-detection", dest="detection", action="store_false", help="let misbehaviour have its whole window"
    )
    parser.add_argument("--time-limit", type=float, metavar="S", help="land after this long on the route")
    parser.add_argument(
        "--resumes",
        type=int,
        default=3,
        metavar="N",
        help="how often to take the route up again after wind, a break in the link or a stall (default: 3)",
    )
    parser.add_argument(
        "--fall-back", choices=("land", "return"), default="land", help="if such a cause stays (default: land)"
    )
    parser.add_argument("--take-over", action="store_true", help="start from the hover that a pilot has flown it to")
    parser.add_argument(
        "--telemetry", metavar="URL", help="let QGroundControl or MAVProxy watch, as at udp://127.0.0.1:14550"
    )

    px4 = parser.add_argument_group("PX4")
    px4.add_argument("--connect", metavar="URL", help=_LINK_URLS)
    arm_flag(px4)
    set_params_flag(px4)

    simulator = parser.add_argument_group("built-in simulator")
    simulator.add_argument("--real-time", action="store_true", help="run against the wall clock, not in lockstep")
    simulator.add_argument(
        "--wind", type=float, nargs=2, default=(0.0, 0.0), metavar=("NORTH", "EAST"), help="the air's velocity, in m/s"
    )
    simulator.add_argument(
        "--gust", type=float, default=0.0, metavar="M/S", help="the most that gusts add to the wind (default: 0)"
    )
    simulator.add_argument(
        "--mass-scale", type=float, default=1.0, metavar="X", help="1.3 is 30%% heavier than the profile"
    )

    ground = parser.add_argument_group("a ground station elsewhere" + _AWAITS[untrusted])
    ground.add_argument("--ground", metavar="URL", help=GROUND_URLS)
    ground.add_argument("--gateway-socket", metavar="PATH", help="leave the gateway to `flightstack gateway`")
    ground.add_argument("--attackable", action="store_true", help="fly the test image, for its attack scripts")
    ground.add_argument(
        "--fresh-orders",
        action="store_true",
        help="refuse orders that never expire, as older ground stations send them",
    )


def profile_flag(flags: Flags) -> None:
    flags.add_argument(
        "--profile", default="jmavsim", metavar="NAME|FILE", help="jmavsim (default), sih, indoor, paper, or a file"
    )


def window_flag(flags: Flags) -> None:
    flags.add_argument(
        "--window",
        type=float,
        metavar="SECONDS",
        help="how long each controller lives; beyond the profile's window, a guard checks each command",
    )


def json_flag(flags: Flags) -> None:
    flags.add_argument("--json", action="store_true", help="print the result as JSON")


def keys_flag(flags: Flags) -> None:
    flags.add_argument(
        "--keys", metavar="DIR", help="the keys' folder (default: $FLIGHTSTACK_KEYS, or ~/.config/flightstack/keys)"
    )


def seed_flag(flags: Flags, purpose: str) -> None:
    flags.add_argument("--seed", type=int, default=0, metavar="N", help=f"{purpose} (default: 0)")


def network_flags(flags: Flags) -> None:
    flags.add_argument(
        "--vehicle", default="drone", metavar="NAME", help="its name in signatures and topics (default: drone)"
    )
    flags.add_argument("--ca-file", metavar="FILE", help="the certificate authority of an mqtts:// broker")
    flags.add_argument("--client-cert", metavar="FILE", help="a PEM certificate to show an mqtts:// broker")
    flags.add_argument("--client-key", metavar="FILE", help="its private key, unless that file holds it too")
    flags.add_argument("--client-id", metavar="ID", help="the MQTT client id (default: the broker chooses one)")


def required_connect_flag(flags: Flags) -> None:
    flags.add_argument("--connect", required=True, metavar="URL", help="the autopilot, as for `fly`")


def arm_flag(flags: Flags) -> None:
    flags.add_argument("--arm", action="store_true", help="allow arming a vehicle that is not simulated")


def set_params_flag(flags: Flags) -> None:
    flags.add_argument(
        "--set-params", action="store_true", help="set the PX4 parameters that the checks before arming find wrong"
    )
