"""A UDP relay that times each ODOMETRY on its way out to the setpoint that answers it."""

import select
import socket
import threading
import time

from pymavlink.dialects.v20 import common as mavlink

from hypervisor.isolation import processes
from hypervisor.vehicle.endpoint import parse_url
from hypervisor.vehicle.framing import Splitter


class Stopwatch:
    def __init__(self, vehicle_url):
        self._vehicle, self._client = socket.socket(type=socket.SOCK_DGRAM), socket.socket(type=socket.SOCK_DGRAM)
        self._vehicle.connect(parse_url(vehicle_url)[1:])
        self._client.bind(("127.0.0.1", 0))
        self.url, self.milliseconds = f"udpout:127.0.0.1:{self._client.getsockname()[1]}", []
        self._stop, self._thread = threading.Event(), threading.Thread(target=self._relay)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._vehicle.close()
        self._client.close()

    def _relay(self):
        processes.set_priority(processes.Priority.WATCHDOG)
        states = Splitter({mavlink.MAVLINK_MSG_ID_ODOMETRY})
        setpoints = Splitter({mavlink.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET})
        peer = sent_at = None
        while not self._stop.is_set():
            for ready in select.select([self._vehicle, self._client], [], [], 0.1)[0]:
                data, sender = ready.recvfrom(65536)
                if ready is self._client:
                    now, peer = time.perf_counter(), sender
                    self._vehicle.send(data)
                    if list(setpoints.feed(data)) and sent_at:
                        self.milliseconds.append((now - sent_at) * 1e3)
                        sent_at = None
                elif peer:
                    sent_at = time.perf_counter() if list(states.feed(data)) else sent_at
                    self._client.sendto(data, peer)
