"""`python -m sitl --config JSON` prints the URL to connect to, and simulates until it is stopped."""

import argparse
import contextlib
import sys
from typing import NoReturn

from sitl.builtin.lockstep import Lockstep
from sitl.builtin.realtime import RealTime
from sitl.builtin.transports.transport import open_transport
from sitl.builtin.transports.udp import UdpServer
from sitl.child import ERROR_PREFIX, exit_on_signals, exit_with_parent
from sitl.config import ConfigError, SimConfig


def main() -> NoReturn:
    parser = argparse.ArgumentParser(prog="python -m sitl", description="Simulate a PX4 quadrotor.")
    parser.add_argument("--config", default="{}", metavar="JSON", help="see docs/simulator.md")
    parser.add_argument("--child", action="store_true", help="exit when stdin closes; errors go to stdout")
    options = parser.parse_args()
    errors = sys.stdout if options.child else sys.stderr
    exit_on_signals()
    if options.child:
        exit_with_parent()
    try:
        config = SimConfig.from_json(options.config)
        transport = open_transport(config)
    except ConfigError as error:
        print(f"{ERROR_PREFIX}{error}", file=errors)
        sys.exit(2)
    except OSError as error:
        print(f"{ERROR_PREFIX}cannot listen on {config.listen}: {error}", file=errors)
        sys.exit(2)
    with contextlib.closing(transport):
        print(transport.url, flush=True)
        if config.lockstep and isinstance(transport, UdpServer):
            Lockstep(config).serve(transport.socket)
        RealTime(config, transport).serve()


if __name__ == "__main__":
    main()
