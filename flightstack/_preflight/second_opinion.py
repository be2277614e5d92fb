"""The vehicle's health as mavsdk sees it. It is relayed over our one link, and never runs in flight."""

import contextlib
import json
import socket
import subprocess

from flightstack._preflight.session import NoVehicle, Session
from hypervisor.contracts.events import Finding, Verdict
from hypervisor.face.confinement import processes

PROBE = "flightstack._preflight.mavsdk_probe"
_PATIENCE_S = 120  # its own waits are shorter, so this only turns a hang into an error
_DATAGRAM_BYTES = 4096


def ask_mavsdk(session: Session) -> Finding:
    with socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as relay, contextlib.ExitStack() as stack:
        relay.bind(("127.0.0.1", 0))
        _, port = relay.getsockname()
        probe = stack.enter_context(processes.start(PROBE, port, stdout=subprocess.PIPE))
        stack.callback(probe.kill)

        def to_mavsdk(chunk: bytes) -> None:
            with contextlib.suppress(OSError):
                relay.send(chunk)

        def relay_until_it_ends() -> bool:
            with contextlib.suppress(OSError):
                while True:
                    data, address = relay.recvfrom(_DATAGRAM_BYTES)
                    relay.connect(address)
                    session.autopilot.link.send(data)
            return probe.poll() is not None

        stack.enter_context(session.tapped(to_mavsdk))
        if not session.wait(relay_until_it_ends, _PATIENCE_S) or probe.returncode:
            how = f"ended with status {probe.returncode}" if probe.returncode else "did not finish"
            raise NoVehicle(f"mavsdk {how} before it had read the vehicle's health; `fly` does not need it")
        output, _ = probe.communicate()
        verdict, seen, remedy = json.loads(output)
        return Finding("health", Verdict(verdict), seen, remedy)
