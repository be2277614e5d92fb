"""The real hypervisor and flight sequence on a simulated vehicle. A test has the clock, and plays every process."""

import contextlib
import itertools
import json
import socket
from unittest import mock

from flightstack._design.profile import load_profile
from flightstack._flight.simulated import simulator_config
from flightstack._images import default_image
from hypervisor.contracts import journal
from hypervisor.contracts.config import Config
from hypervisor.isolation.controller import Controller
from hypervisor.isolation.pool import Pool
from hypervisor.isolation.processes import wait_readable
from hypervisor.uplink import auth
from hypervisor.wiring.core import Hypervisor
from sitl.builtin.vehicle import Vehicle
from tests.support import certificate

KEY, NAME = bytes(32), "drone"
_NO_REAL_PID = 1 << 23  # above the kernel's highest


def socket_pair():
    return socket.socketpair(type=socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)


def config_for(profile="jmavsim", attackable=False, simulated=False, **fields):
    signed = default_image(attackable)
    return Config(
        certificate=certificate(profile),
        image=signed.data,
        image_key=signed.public_key,
        route_key=KEY,
        vehicle=NAME,
        simulated=simulated,
        **fields,
    )


class Puppet(Controller):
    """A controller with no process. The test speaks for it at `far_end`, and says when it is dead."""

    def __init__(self, rig, pid):
        channel, self.far_end = socket_pair()
        super().__init__(channel, pid, pidfd=-pid)
        self._rig, self.killed, self.dead = rig, False, False

    def send(self, data):
        self._rig.told(self, data)

    def receive(self):
        if data := super().receive():
            self._rig.speaker = self
        return data

    def kill(self):
        self.killed = True

    def close(self):
        self.channel.close()
        self.far_end.close()


class Puppets:
    """Stands in for the pool."""

    spares, retry_s = Pool.spares, Pool.retry_s

    def __init__(self, rig):
        self._rig, self._pids = rig, itertools.count(_NO_REAL_PID)
        self.controllers, self.forking = {}, {}
        self.template_died_of, self.restarts = None, 0

    def fork(self):
        puppet = Puppet(self._rig, next(self._pids))
        self.forking[puppet.channel] = puppet
        return puppet.channel

    def adopt(self, channel):
        puppet = self.forking.pop(channel)
        self.controllers[puppet.pid] = puppet
        return puppet

    def template_is_gone(self):
        return self.template_died_of is not None

    def death(self, _patience_s):
        return self.template_died_of

    def restart(self):
        self.template_died_of, self.restarts = None, self.restarts + 1

    def grown_bytes(self, _):
        return 0

    def close(self):
        for puppet in (*self.controllers.values(), *self.forking.values()):
            puppet.close()


class Rig:
    """It is the hypervisor's shell and its link. A subclass watches through `told` and `on_wire`."""

    real_time = False
    patience_s = 0.0

    def set_up(self, detect=True, simulated=False, params=None, profile="jmavsim", config=(), **simulator):
        params = params or {"COM_OF_LOSS_T": 60.0}  # by default, so that a hand-over is the hypervisor's doing
        self.vehicle = Vehicle(simulator_config(load_profile(profile), lockstep=True, params=params, **simulator))
        self.events = []
        self.pool, self.watchers, self.clock, self.speaker, self._inbox = Puppets(self), {}, 0.0, None, b""
        config = config_for(profile, simulated=simulated, detect=detect, **dict(config))
        with mock.patch("hypervisor.wiring.rooms.Pool", lambda *_: self.pool):
            self.hv = Hypervisor(config, self, self, self._journal)
        self.rooms, self.state, self.cycle = self.hv.rooms, self.hv.rooms.state, self.hv.cycle
        self.rooms.gate.gateway, self.gateway = socket_pair()

    def _journal(self, kind, payload):
        if kind is journal.Kind.EVENT:
            self.events.append(json.loads(payload))

    def close(self):
        self.hv.close()
        self.gateway.close()

    def now(self):
        return self.clock

    def watch(self, fd, on_readable):
        self.watchers[fd] = on_readable

    def unwatch(self, fd):
        self.watchers.pop(fd, None)

    def await_answer(self, controller):
        return wait_readable(controller.channel, 0)

    def read(self):
        chunk, self._inbox = self._inbox, b""
        return chunk

    def send(self, frame):
        self.on_wire(frame)
        self.vehicle.receive(frame)

    def keep_sender(self):
        pass

    def vehicle_ticks(self, heard=True, speed=1):
        """The hypervisor learns of it at its next step."""
        self.clock += self.vehicle.tick_s / speed
        self._inbox += self.vehicle.tick() * heard

    def serve_gate(self):
        return self.rooms.gate.serve(self.rooms.gate.gateway)

    def statuses(self):
        with contextlib.suppress(BlockingIOError):
            while True:
                yield self.gateway.recv(auth.MAX_MESSAGE)

    def forks_finish(self):
        for channel in list(self.pool.forking):
            self.watchers[channel.fileno()]()

    def speaks(self, puppet, data):
        if not puppet.dead:
            puppet.far_end.send(data)
            if on_readable := self.watchers.get(puppet.channel.fileno()):
                on_readable()

    def hangs_up(self, puppet):
        """As a process does just before it is dead."""
        puppet.far_end.close()
        if on_readable := self.watchers.get(puppet.channel.fileno()):
            on_readable()
        self.dies(puppet)

    def dies(self, puppet):
        puppet.dead = True
        puppet.far_end.close()
        self.watchers[puppet.pidfd]()
