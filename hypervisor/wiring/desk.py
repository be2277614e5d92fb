"""Where the stand-in of `flightstack run` hands its proposals in, and is told how the flight goes."""

import contextlib
import os
import socket
from collections import Counter

from hypervisor.contracts import proposals
from hypervisor.contracts.geometry import State
from hypervisor.contracts.phases import Phase
from hypervisor.contracts.proposals import Answer, Proposal, Stage, View
from hypervisor.guidance.steered import SteeredReference
from hypervisor.wiring.rooms import Rooms

_BACKLOG = 1024  # messages: more than a socket holds
_ANSWERED_IN = 1.25  # periods: a proposal is read with the next state, which may be a little late
_UNKNOWN_BATTERY = (0xFFFF, -1, -1)


class Desk:
    def __init__(self, rooms: Rooms, reference: SteeredReference) -> None:
        assert rooms.config.proposals_fd is not None
        self.answers: Counter[str] = Counter()
        self.is_exposed = False  # the program steers, and a test flight's payloads reach its stand-in
        self.reference = reference
        self._rooms = rooms
        self._channel = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET, fileno=os.dup(rooms.config.proposals_fd))
        self._channel.setblocking(False)
        self._admissions = 0
        self._heard = 0
        self._answer = Answer.ACCEPTED
        self._shown: tuple[int, int] | None = None  # the point and the knot of the last view

    def on_state(self, state: State) -> None:
        """After its command has left. One proposal for each state, so a flood takes none of our time."""
        if self._admissions != self.reference.admissions:
            self._admissions = self.reference.admissions
            self._forget_last_program()
        if self._rooms.state.phase is Phase.ON_GROUND:
            self.reference.wait_at(state)
        data = self._receive()
        if data:
            self._answer = self._judge(data)
            self.answers[self._answer.name.lower().replace("_", " ")] += 1
        self._mind_the_gate()
        self._show(state, at_once=bool(data))

    def send(self, data: bytes) -> None:
        with contextlib.suppress(OSError):  # it is behind, or is being replaced
            self._channel.send(data)

    def close(self) -> None:
        self._channel.close()

    def _forget_last_program(self) -> None:
        unread = _BACKLOG
        while unread and self._receive() is not None:
            unread -= 1
        self._heard = 0
        self.reference.spline.in_force = 0

    def _receive(self) -> bytes | None:
        try:
            return self._channel.recv(proposals.MOST_BYTES + 1)
        except OSError:
            return None

    def _judge(self, data: bytes) -> Answer:
        try:
            proposal = Proposal.decode(data)
        except ValueError:
            return Answer.MALFORMED
        self._heard = proposal.number
        stage = self._stage()
        return self.reference.propose(proposal, stage is Stage.ON_GROUND, stage is Stage.STEERABLE)

    def _stage(self) -> Stage:
        flight = self._rooms.state
        if flight.phase is Phase.ON_GROUND:
            return Stage.ON_GROUND
        if flight.heading_for_landing or flight.shown_phase is Phase.LANDING:
            return Stage.LANDING
        if self.reference.returning:
            return Stage.RETURNING
        # A path cannot be slowed as a route is, so in a gust it is left to run to its stop.
        is_calm = self._rooms.guide.pace == 1
        return Stage.STEERABLE if flight.phase is Phase.FLYING and is_calm and self.reference.listens else Stage.WAITING

    def _mind_the_gate(self) -> None:
        is_exposed = self._stage() is Stage.STEERABLE
        if is_exposed != self.is_exposed:
            self.is_exposed = is_exposed
            self._rooms.gate.expose(self if is_exposed and self._rooms.is_attackable else None)

    def _show(self, state: State, at_once: bool) -> None:
        vehicle = self._rooms.vehicle
        spline = self.reference.spline
        is_playing = self._rooms.state.rules.on_route and self.reference.playback is spline
        next_point = spline.next_point(_ANSWERED_IN / self._rooms.config.certificate.timing.rate_hz)
        moment = next_point, 0 if is_playing else int(vehicle.time / proposals.KNOT_S)
        if moment == self._shown and not at_once:
            return
        self._shown = moment
        view = View(
            time=vehicle.time,
            turned=vehicle.frame.turned,
            state=state,
            end=spline.end,
            stage=self._stage(),
            answer=self._answer,
            armed=vehicle.armed,
            at_rest=spline.stopped,
            heard=self._heard,
            in_force=spline.in_force,
            next_point=next_point,
            battery=vehicle.battery or _UNKNOWN_BATTERY,
        )
        self.send(view.encode())
