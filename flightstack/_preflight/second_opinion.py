"""The vehicle's health as mavsdk sees it. It is relayed over our one link, and never runs in flight."""

import contextlib
import json
import socket
import subprocess

from flightstack._preflight.finding import Finding
from flightstack._preflight.session import NoVehicle, Session
from hypervisor import processes

PROBE = "flightstack._preflight.mavsdk_probe"
_PATIENCE_S = 120


def ask_mavsdk(session: Session) -> Finding:
    with socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as relay, contextlib.ExitStack() as stack:
        relay.bind(("127.0.0.1", 0))
        probe = stack.enter_context(processes.start(PROBE, relay.getsockname()[1], stdout=subprocess.PIPE))
        stack.callback(probe.kill)

        def to_mavsdk(chunk: bytes) -> None:
            with contextlib.suppress(OSError):
                relay.send(chunk)

        def to_vehicle() -> bool:
            with contextlib.suppress(OSError):
                while True:
                    data, address = relay.recvfrom(4096)
                    relay.connect(address)
                    session.autopilot.link.send(data)
            return probe.poll() is not None

        session.taps.append(to_mavsdk)
        stack.callback(session.taps.remove, to_mavsdk)
        if not session.wait(to_vehicle, _PATIENCE_S) or probe.returncode:
            how = f"ended with status {probe.returncode}" if probe.returncode else "did not finish"
            raise NoVehicle(f"mavsdk {how} before it had read the vehicle's health; `fly` does not need it")
        return Finding("health", *json.loads(probe.communicate()[0]))
