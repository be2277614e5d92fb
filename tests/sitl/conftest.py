"""A MAVLink client for the simulator, built on pymavlink's own codec so that it checks ours."""

import math
import os
import select
import socket
import struct
import time
import tty
from collections import defaultdict
from typing import NamedTuple

import pytest
from pymavlink.dialects.v20 import common

from sitl.builtin.lockstep import Lockstep
from sitl.builtin.physics.rotations import from_euler
from sitl.config import SimConfig

# By PX4's main mode and sub-mode.
MODE_NAMES = {
    (3, 0): "position",
    (4, 2): "takeoff",
    (4, 3): "hold",
    (4, 5): "return",
    (4, 6): "land",
    (6, 0): "offboard",
}


class Truth(NamedTuple):
    """The numbers of the truth message: NED and SI."""

    x: float
    y: float
    z: float
    roll: float
    pitch: float
    yaw: float
    vx: float
    vy: float
    vz: float
    p: float
    q: float
    r: float

    @classmethod
    def from_message(cls, message):
        return cls(*message.data[: len(cls._fields)])

    @property
    def position(self):
        return self.x, self.y, self.z

    @property
    def pose(self):
        return *self.position, self.roll, self.pitch, self.yaw

    @property
    def velocity(self):
        return self.vx, self.vy, self.vz

    @property
    def rates(self):
        return self.p, self.q, self.r


class Client:
    """`exchange` takes the bytes to send and returns those that came; a step is about 10 ms."""

    def __init__(self, exchange, system=1):
        self.exchange = exchange
        self.system = system
        self.pending = b""
        self.mav = common.MAVLink(self, srcSystem=245, srcComponent=191)
        self.mav.robust_parsing = True
        self.log = []
        self.seen = defaultdict(list)
        self.each_step = None

    def write(self, data):
        self.pending += data

    def step(self):
        if self.each_step:
            self.each_step()
        data = self.pending
        self.pending = b""
        self.answer = self.exchange(data)
        messages = self.mav.parse_buffer(self.answer) or []
        self.log += messages
        for message in messages:
            if (message.get_srcSystem(), message.get_srcComponent()) == (self.system, 1):
                self.seen[message.get_type()].append(message)
        return messages

    def last(self, kind):
        return self.seen[kind][-1]

    @property
    def time(self):
        return self.last("ODOMETRY").time_usec / 1e6 if self.seen["ODOMETRY"] else 0.0

    @property
    def truth(self):
        return Truth.from_message(self.last("DEBUG_FLOAT_ARRAY"))

    @property
    def truths(self):
        return [Truth.from_message(message) for message in self.seen["DEBUG_FLOAT_ARRAY"]]

    @property
    def mode(self):
        _, _, main_mode, sub_mode = self.last("HEARTBEAT").custom_mode.to_bytes(4, "little")
        return MODE_NAMES[main_mode, sub_mode]

    @property
    def armed(self):
        return bool(self.last("HEARTBEAT").base_mode & common.MAV_MODE_FLAG_SAFETY_ARMED)

    def until(self, condition, steps=4000):
        for _ in range(steps):
            if condition():
                return
            self.step()
        raise AssertionError("the condition never held")

    def run(self, seconds):
        end = self.time + seconds - 1e-6
        self.until(lambda: self.time >= end, steps=100_000)

    def reply(self, kind):
        count = len(self.seen[kind])
        self.until(lambda: len(self.seen[kind]) > count, steps=1000)
        return self.last(kind)

    def command(self, name, *arguments):
        padded = [*arguments, *[math.nan] * (7 - len(arguments))]
        self.mav.command_long_send(self.system, 1, getattr(common, f"MAV_CMD_{name}"), 0, *padded)
        return self.reply("COMMAND_ACK").result

    def parameter(self, name):
        self.mav.param_request_read_send(self.system, 1, name.encode(), -1)
        value = self.reply("PARAM_VALUE")
        if value.param_type == common.MAV_PARAM_TYPE_INT32:
            return struct.unpack_from("<i", value.get_msgbuf(), common.HEADER_LEN_V2)[0]
        return value.param_value

    def take_off(self, height=10.0, settle=3.0):
        assert self.command("COMPONENT_ARM_DISARM", 1) == 0
        assert self.command("NAV_TAKEOFF", *[math.nan] * 6, 488.0 + height) == 0
        self.until(lambda: self.mode == "takeoff")
        self.until(lambda: self.mode == "hold")
        self.run(settle)

    def stream(self, roll=0.0, pitch=0.0, yaw=0.0, thrust=0.4903):
        attitude = from_euler(roll, pitch, yaw)
        self.each_step = lambda: self.mav.set_attitude_target_send(0, self.system, 1, 7, attitude, 0, 0, 0, thrust)

    def offboard(self, **setpoint):
        self.stream(**setpoint)
        self.step()
        assert self.command("DO_SET_MODE", 1, 6, 0) == 0


@pytest.fixture
def lockstep():
    """Makes a client of a simulator that runs in this process."""

    def make(**fields):
        config = SimConfig(lockstep=True, **fields)
        client = Client(Lockstep(config).exchange, config.system_id)
        client.step()
        return client

    return make


@pytest.fixture
def connect():
    """Makes a client of a URL. With `lockstep`, each step waits for exactly one datagram."""
    opened = []

    def make(url, system=1, lockstep=False):
        scheme, place = url.split("://")
        host, port = place.rsplit(":", 1)
        if scheme == "serial":
            end = os.fdopen(os.open(host, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0)
            tty.setraw(end)
        else:
            end = socket.socket(type=socket.SOCK_STREAM if scheme == "tcp" else socket.SOCK_DGRAM)
            (end.bind if scheme == "udpin" else end.connect)((host, int(port)))
            if scheme == "udpin":
                end.settimeout(20)
                end.connect(end.recvfrom(65536)[1])
                end.settimeout(None)
        opened.append(end)

        def exchange(data):
            if data or lockstep:
                os.write(end.fileno(), data)
            if lockstep:
                assert select.select([end], [], [], 10)[0]
                return end.recv(65536)
            time.sleep(0.01)
            received = b""
            while select.select([end], [], [], 0)[0]:
                chunk = os.read(end.fileno(), 65536)
                if not chunk:
                    raise ConnectionResetError
                received += chunk
            return received

        client = Client(exchange, system)
        client.end = end
        client.mav.heartbeat_send(common.MAV_TYPE_ONBOARD_CONTROLLER, common.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        return client

    yield make
    for end in opened:
        end.close()
