"""Stands in for `java`: it runs jMAVSim behind a relay that adds what jMAVSim lacks.

"sag" weakens the rotors, as a draining battery does. "imus" gives PX4 two more IMUs, each with its own biases.
"""

import copy
import os
import select
import socket
import subprocess
import sys
import time

from pymavlink.dialects.v20 import common as mavlink

from tests.support import ROOT, free_port

SAG, OVER_S = 0.2, 140.0  # of the thrust, from arming
BIASES = {1: (0.15, 0.003), 2: (-0.12, -0.004)}  # by IMU: m/s^2 and rad/s
INERTIAL = 0b111111  # of HIL_SENSOR's fields


def on_path(folder, java, extra):
    """Gives a PATH on which `java` is this."""
    script = folder / "java"
    script.write_text(f'#!/bin/sh\nPYTHONPATH="{ROOT}" exec "{sys.executable}" -m {__name__} {extra} "{java}" "$@"\n')
    script.chmod(0o755)
    return f"{folder}:{os.environ['PATH']}"


def connect_when_up(port):
    while True:
        try:
            return socket.create_connection(("127.0.0.1", port))
        except ConnectionRefusedError:
            time.sleep(0.1)


def with_more_imus(parser, data):
    """They follow the first, which sets PX4's clock."""
    for message in parser.parse_buffer(data) or ():
        yield message.get_msgbuf()
        if message.get_type() == "HIL_SENSOR":
            for number, (acceleration, rate) in BIASES.items():
                other = copy.copy(message)
                other.id, other.fields_updated = number, message.fields_updated & INERTIAL
                other.xacc, other.ygyro = message.xacc + acceleration, message.ygyro + rate
                yield other.pack(parser)


def relay(px4, simulator, extra):
    parser, sensor_parser, armed_at = mavlink.MAVLink(None, 1, 1), mavlink.MAVLink(None, 1, 51), None
    while True:
        for ready in select.select([px4, simulator], [], [])[0]:
            if not (data := ready.recv(65536)):
                return
            if ready is simulator:
                px4.sendall(b"".join(with_more_imus(sensor_parser, data)) if extra == "imus" else data)
                continue
            for message in parser.parse_buffer(data) or ():
                if extra == "sag" and message.get_type() == "HIL_ACTUATOR_CONTROLS" and message.mode & 128:
                    armed_at = armed_at or message.time_usec
                    strength = 1 - SAG * min(1, (message.time_usec - armed_at) / 1e6 / OVER_S)
                    message.controls = [strength * control for control in message.controls]
                    simulator.sendall(message.pack(parser))
                else:
                    simulator.sendall(message.get_msgbuf())


def main():
    _, extra, *command = sys.argv
    place = command.index("-tcp") + 1
    ours, theirs = int(command[place].partition(":")[2]), free_port(socket.SOCK_STREAM)
    command[place] = f"127.0.0.1:{theirs}"
    with subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *command]) as java:
        with socket.create_server(("127.0.0.1", ours)) as server, connect_when_up(theirs) as simulator:
            px4, _ = server.accept()
            for end in (px4, simulator):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            relay(px4, simulator, extra)
        java.kill()


if __name__ == "__main__":
    main()
