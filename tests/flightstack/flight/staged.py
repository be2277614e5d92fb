"""A whole flight on the rig's clock, with honest controllers. A test steps in where it likes."""

import numpy as np

from flightstack._controllers.offboard import Offboard
from flightstack._controllers.runtime import OBSERVATION
from flightstack._flight.stand_in import SAFEGUARDS
from flightstack._ground.operator import Operator
from flightstack._ground.station import HELLO, Station
from flightstack._missions.load import load_mission
from hypervisor import autopilot as px4
from hypervisor import wire
from tests.flightstack.flight.rig import KEY, NAME, Rig
from tests.support import certificate_json

_OFFBOARD = Offboard(torque=False)
_BRISK = {"MPC_TKO_SPEED": 3.0, "MPC_LAND_SPEED": 2.0, "COM_DISARM_LAND": 0.1}


def steers(frame):
    """Whether PX4 would take this frame for a pilot's takeover."""
    message_id, payload = wire.only_frame(frame)
    is_command = message_id in (px4.COMMAND_LONG, px4.COMMAND_INT)
    return is_command and wire.fields(message_id, payload)[7] in (px4.TAKEOFF, px4.SET_MODE, px4.REPOSITION)


class Staged(Rig):
    def __init__(self, mission="square", params=(), **options):
        self.set_up(params=SAFEGUARDS | _BRISK | dict(params), **options)
        self.autopilot = self.vehicle.autopilot
        self.operator = Operator(Station(KEY, NAME), load_mission(mission))
        self.sent = []  # the vehicle's time, whether it was in a failsafe, and the frame
        self.modes = []  # each change: the vehicle's time, its mode, and whether by a failsafe
        self.uplink_works = True
        self._gain, self._questions = np.array(certificate_json()["K"]), []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def told(self, puppet, data):
        self._questions.append((puppet, data))

    def send(self, frame):
        if self.uplink_works:
            super().send(frame)

    def on_wire(self, frame):
        self.sent.append((self.autopilot.time_s, self.autopilot.failsafe, frame))

    def step(self, heard=True, speed=1):
        self.vehicle_steps(heard, speed)
        self.note_mode()
        self.turn()

    def turn(self):
        """What the shell does on its timer."""
        self._answer()
        self.hv.cycle.tick(self.clock)
        self._answer()
        self.hv.settle()
        for puppet in list(self.pool.controllers.values()):
            if puppet.killed:
                self.dies(puppet)
        self.forks_finish()
        self.flight.resume()
        for status in self.statuses():
            self.operator.receive(self.clock, status)
        for message in set(self.operator.outgoing(self.clock)) - {HELLO}:
            self.gateway.send(message)
        self.hv.gate.serve()

    def note_mode(self):
        now = (self.autopilot.mode, self.autopilot.failsafe)
        if self.autopilot.armed and (not self.modes or self.modes[-1][1:] != now):
            self.modes.append((self.autopilot.time_s, *now))

    def until(self, condition, seconds=200, **how):
        deadline = self.autopilot.time_s + seconds
        while not condition():
            assert self.autopilot.time_s < deadline, (self.flight.phase, self.flight.result)
            self.step(**how)

    def run(self, seconds, **how):
        due = self.autopilot.time_s + seconds
        self.until(lambda: self.autopilot.time_s >= due, seconds + 1, **how)

    def reach(self, phase, then=0.0):
        self.until(lambda: self.flight.phase == phase)
        self.run(then)

    def finish(self):
        self.until(lambda: self.flight.result)
        return self.flight.result

    def leave_alone(self, seconds, heard=False):
        """The vehicle flies on while the hypervisor does not run. If `heard`, its telemetry piles up."""
        for _ in range(round(seconds / self.vehicle.tick_s)):
            self.clock += self.vehicle.tick_s
            self._inbox += self.vehicle.tick() * heard
            self.note_mode()

    def fault(self, kind, **details):
        self.vehicle.start_fault({"kind": kind, **details})

    def noted(self, kind, key):
        return [event[key] for event in self.events if event["kind"] == kind]

    def _answer(self):
        while self._questions:
            puppet, data = self._questions.pop(0)
            _, tracking, _, _, *numbers = OBSERVATION.unpack(data)
            limit = np.array(certificate_json()["tracking_upper" if tracking else "authority"])
            self.speaks(puppet, _OFFBOARD.setpoint((-self._gain @ numbers[26:38]).clip(-limit, limit), numbers[38:]))
