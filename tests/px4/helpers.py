"""What runs beside a flight on real PX4: a link that can break, motion capture, and things done at a time."""

import contextlib
import math
import select
import socket
import threading
import time

from pymavlink import mavutil

from flightstack._missions.geo import to_local
from flightstack._missions.model import Home
from tests.px4.vehicles import INSTANCE
from tests.support import events, free_port


@contextlib.contextmanager
def beside(work):
    """`work` is given an event, which is set when it should end."""
    over = threading.Event()
    thread = threading.Thread(target=work, args=(over,))
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def on_the_route(record, seconds, action):
    """Work for `beside`."""

    def work(over):
        while "flying" not in [event["name"] for event in events(record, "phase")]:
            if over.wait(0.5):
                return
        if not over.wait(seconds):
            action()

    return work


class BreakableLink:
    def __init__(self):
        self._port, self._broken_until = free_port(), 0.0
        self.url = f"udpin://127.0.0.1:{self._port}"

    def drop_telemetry(self, seconds):
        self._broken_until = time.monotonic() + seconds

    def relay(self, over):
        with socket.socket(type=socket.SOCK_DGRAM) as px4, socket.socket(type=socket.SOCK_DGRAM) as stack:
            px4.bind(("127.0.0.1", 14540 + INSTANCE))
            while not over.is_set():
                for ready in select.select([px4, stack], [], [], 0.1)[0]:
                    data = ready.recv(65536)
                    if ready is stack:
                        px4.sendto(data, ("127.0.0.1", 14580 + INSTANCE))
                    elif time.monotonic() >= self._broken_until:
                        stack.sendto(data, ("127.0.0.1", self._port))


def motion_capture(url):
    """Work for `beside`: jMAVSim's truth, sent back as external vision. Its "altitude" grows downwards."""

    def work(over):
        with contextlib.closing(mavutil.mavlink_connection(url.replace("//", ""), source_system=251)) as link:
            origin = None
            while not over.is_set():
                truth = link.recv_match(type="HIL_STATE_QUATERNION", blocking=True, timeout=1)
                if truth is None:
                    link.mav.heartbeat_send(18, 8, 0, 0, 0)
                    link.mav.command_long_send(INSTANCE + 1, 1, 511, 0, 115, 20_000, 0, 0, 0, 0, 0)
                    continue
                origin = origin or Home(truth.lat / 1e7, truth.lon / 1e7, truth.alt / 1e3)
                north, east = to_local(origin, truth.lat / 1e7, truth.lon / 1e7)
                w, x, y, z = truth.attitude_quaternion
                roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
                pitch = math.asin(2 * (w * y - z * x))
                yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
                down = truth.alt / 1e3 - origin.altitude
                link.mav.vision_position_estimate_send(truth.time_usec, north, east, down, roll, pitch, yaw)

    return work
