"""Stands in for `java`: it runs jMAVSim behind a relay that weakens the rotors, as a draining battery does."""

import os
import select
import socket
import subprocess
import sys
import time

from pymavlink.dialects.v20 import common as mavlink

from tests.support import ROOT, free_port

SAG, OVER_S = 0.2, 140.0  # of the thrust, from arming


def on_path(folder, java):
    """Gives a PATH on which `java` is this."""
    script = folder / "java"
    script.write_text(f'#!/bin/sh\nPYTHONPATH="{ROOT}" exec "{sys.executable}" -m {__name__} "{java}" "$@"\n')
    script.chmod(0o755)
    return f"{folder}:{os.environ['PATH']}"


def connect_when_up(port):
    while True:
        try:
            return socket.create_connection(("127.0.0.1", port))
        except ConnectionRefusedError:
            time.sleep(0.1)


def relay(px4, simulator):
    parser, armed_at = mavlink.MAVLink(None, 1, 1), None
    while True:
        for ready in select.select([px4, simulator], [], [])[0]:
            if not (data := ready.recv(65536)):
                return
            if ready is simulator:
                px4.sendall(data)
                continue
            for message in parser.parse_buffer(data) or ():
                if message.get_type() == "HIL_ACTUATOR_CONTROLS" and message.mode & 128:
                    armed_at = armed_at or message.time_usec
                    strength = 1 - SAG * min(1, (message.time_usec - armed_at) / 1e6 / OVER_S)
                    message.controls = [strength * control for control in message.controls]
                    simulator.sendall(message.pack(parser))
                else:
                    simulator.sendall(message.get_msgbuf())


def main():
    command = sys.argv[1:]
    place = command.index("-tcp") + 1
    ours, theirs = int(command[place].partition(":")[2]), free_port(socket.SOCK_STREAM)
    command[place] = f"127.0.0.1:{theirs}"
    with subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *command]) as java:
        with socket.create_server(("127.0.0.1", ours)) as server, connect_when_up(theirs) as simulator:
            px4, _ = server.accept()
            for end in (px4, simulator):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            relay(px4, simulator)
        java.kill()


if __name__ == "__main__":
    main()
