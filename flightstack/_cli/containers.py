"""`program` and `telemetry`, which run in containers of their own."""

import contextlib
import signal
from argparse import Namespace
from pathlib import Path


def program(arguments: Namespace) -> int:
    from flightstack._program.container import host_program

    return host_program(arguments.program_socket, arguments.command)


def telemetry(arguments: Namespace) -> int:
    from flightstack._telemetry.server import serve

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        serve(Path(arguments.records), arguments.listen)
    return 0
