"""A whole flight on the rig's clock, with honest controllers. A test steps in where it likes."""

from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from flightstack._controllers.offboard import Offboard
from flightstack._flight.simulated import SAFEGUARDS
from flightstack._ground.operator import Operator
from flightstack._ground.station import Station
from flightstack._missions.load import load_mission
from flightstack._missions.model import Mission, Waypoint
from hypervisor.contracts import observation
from hypervisor.vehicle import codec
from hypervisor.vehicle.framing import only_frame
from tests.hypervisor.flight.rig import KEY, NAME, Rig

_STEERING = (mavlink.MAV_CMD_NAV_TAKEOFF, mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_CMD_DO_REPOSITION)
LOW_LINE = Mission("low line", (Waypoint(0, 0, 3), Waypoint(60, 0, 3, speed=3)))
_BRISK = {"MPC_TKO_SPEED": 3.0, "MPC_LAND_SPEED": 2.0, "COM_DISARM_LAND": 0.1}


def message_in(frame):
    return codec.decode(only_frame(frame))


def steers(frame):
    """Whether PX4 would take this frame for a pilot's takeover."""
    return getattr(message_in(frame), "command", None) in _STEERING


class Staged(Rig):
    def __init__(self, mission=LOW_LINE, params=(), **options):
        self.set_up(params=SAFEGUARDS | _BRISK | dict(params), **options)
        self.autopilot = self.vehicle.autopilot
        self.operator = Operator(
            Station(KEY, NAME), load_mission(mission) if isinstance(mission, str | Path) else mission
        )
        self.sent = []  # the vehicle's time, whether it was in a failsafe, and the frame
        self.modes = []  # each change: the vehicle's time, its mode, and whether by a failsafe
        self.uplink_works = True
        self.silent = set()  # the pids of controllers that do not answer
        self.certificate, self._questions = self.rooms.config.certificate, []
        self.offboard = Offboard(self.certificate.input_kind)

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
        self.vehicle_ticks(heard, speed)
        self.note_mode()
        self.turn()

    def turn(self):
        """One step of the hypervisor, and of everyone whom it talks to."""
        self.hv.step()
        self._answer()
        for puppet in list(self.pool.controllers.values()):
            if puppet.killed:
                self.dies(puppet)
        self.forks_finish()
        for status in self.statuses():
            self.operator.receive(self.clock, status)
        for message in self.operator.outgoing(self.clock):
            self.gateway.send(message)
        self.serve_gate()

    def note_mode(self):
        now = (self.autopilot.mode, self.autopilot.failsafe)
        if self.autopilot.armed and (not self.modes or self.modes[-1][1:] != now):
            self.modes.append((self.autopilot.time_s, *now))

    def until(self, condition, seconds=200, **how):
        deadline = self.autopilot.time_s + seconds
        while not condition():
            assert self.autopilot.time_s < deadline, (self.state.phase, self.hv.result)
            self.step(**how)

    def run(self, seconds, **how):
        due = self.autopilot.time_s + seconds
        self.until(lambda: self.autopilot.time_s >= due, seconds + 1, **how)

    def reach(self, phase, then=0.0):
        self.until(lambda: self.state.shown_phase == phase)
        self.run(then)

    def order(self, *orders):
        self.operator.station.order(*orders)
        self.until(lambda: not self.operator.station.waiting)

    def finish(self):
        self.until(lambda: self.hv.result)
        return self.hv.result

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
            self.answer_once()

    def answer_once(self):
        puppet, data = self._questions.pop(0)
        if puppet.pid not in self.silent:
            self.answer(puppet, observation.decode(data))

    def answer(self, puppet, question):
        limits = self.certificate.tracking if question.tracking else self.certificate.authority
        law = np.clip(-self.certificate.gain @ question.numbers[observation.ERROR], *limits)
        self.speaks(puppet, self.offboard.setpoint(law, question.numbers[observation.FEED_FORWARD]))
