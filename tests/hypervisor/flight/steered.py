"""A program's flight on the rig's clock. The real stand-in runs in this process, and the test is its program."""

import contextlib
import math

from pymavlink.dialects.v20 import common as mavlink

from flightstack._ground.attacks import NO_ATTACK
from flightstack._missions.envelope import fence_order, load_envelope
from flightstack._missions.model import Home
from flightstack._program.operator import EnvelopeOperator
from flightstack._stand_in.briefing import Briefing, Topic
from flightstack._stand_in.responder import Responder
from hypervisor.contracts import orders, proposals
from hypervisor.contracts.phases import Phase
from hypervisor.contracts.proposals import View
from tests.hypervisor.flight.rig import socket_pair
from tests.hypervisor.flight.staged import Staged

NOTHING = (math.nan,) * 3
PARAMETERS = {"MPC_XY_VEL_MAX": 12.0, "LOOKS_LIKE_NAN": 0x7F800001}
_RESENT_EVERY = 5  # steps


def target(position=NOTHING, velocity=NOTHING, acceleration=NOTHING, yaw=math.nan, yaw_rate=math.nan, frame=1, mask=0):
    return mavlink.MAVLink_set_position_target_local_ned_message(
        0, 1, 1, frame, mask, *position, *velocity, *acceleration, yaw, yaw_rate
    )


class Steered(Staged):
    def __init__(self, envelope="field", config=(), **options):
        self.desk, theirs = socket_pair()
        with theirs:
            super().__init__(None, config={"proposals_fd": theirs.fileno(), **dict(config)}, **options)
        self.envelope = load_envelope(envelope) if isinstance(envelope, str) else envelope
        self.operator = EnvelopeOperator(self.operator.station, self.envelope, NO_ATTACK, 0, lambda _: None)
        self.reference = self.rooms.guide.reference
        self.responder = self.view = self.streamed = None
        self.heard, self.notes, self.payloads = [], [], []
        self._link, self._turns = mavlink.MAVLink(None, 1, 191), 0

    def close(self):
        super().close()
        self.desk.close()

    def start_program(self, believed_envelope=None):
        self.until(lambda: self.view and self.state.phase in (Phase.ON_GROUND, Phase.FLYING))
        self.responder = self.streamed = None
        self.order(orders.Admit())
        self.home = Home(*self.hv.sequence.home)
        envelope = believed_envelope or fence_order(self.operator.envelope)
        self.responder = Responder(Briefing(self.certificate, envelope, self.home, PARAMETERS), self.view)

    def fly_up(self, height=5.0, **options):
        self.start_program(**options)
        self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        self.offboard_to(position=(0, 0, -height))
        self.reach(Phase.FLYING)

    def offboard_to(self, message=None, **parts):
        self.streamed = message or target(**parts)
        self.say(self.streamed)
        return self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, 6)

    def say(self, message):
        self.responder.hear(self._link.decode(bytearray(message.pack(self._link))))
        self._collect()

    def command(self, number, *parameters):
        """Returns the result that it is acknowledged with."""
        self.say(
            mavlink.MAVLink_command_long_message(1, 1, number, 0, *parameters, *[math.nan] * (7 - len(parameters)))
        )
        assert self.last("COMMAND_ACK").command == number
        return self.last("COMMAND_ACK").result

    def last(self, kind):
        return next(message for message in reversed(self.heard) if message.get_type() == kind)

    @property
    def refused(self):
        return [note.text for note in self.notes if note.topic is Topic.REFUSED]

    @property
    def place(self):
        return self.rooms.vehicle.state.position

    def turn(self):
        super().turn()
        self._turns += 1
        with contextlib.suppress(BlockingIOError):
            while data := self.desk.recv(proposals.MOST_BYTES):
                if not data.startswith(proposals.VIEW):
                    self.payloads.append(data)
                    continue
                self.view = View.decode(data)
                if self.responder:
                    self.responder.see(self.view)
        if self.responder:
            if self.streamed and self._turns % _RESENT_EVERY == 0:
                self.say(self.streamed)
            if proposal := self.responder.pilot.proposal():
                self.propose(proposal)
            self._collect()

    def propose(self, proposal):
        self.desk.send(proposal.encode())

    def _collect(self):
        self.heard += self.responder.outbox
        self.notes += self.responder.notes
        self.responder.outbox.clear()
        self.responder.notes.clear()
