"""The reference of `flightstack run`: a program's proposals move it, inside an envelope, and any order wins."""

from hypervisor.contracts import orders
from hypervisor.contracts.actions import Touchdown
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.orders import Refused
from hypervisor.contracts.proposals import HIGHEST_TAKE_OFF_M, Answer, Proposal, Wish
from hypervisor.guidance import checker
from hypervisor.guidance.reference import Reference
from hypervisor.guidance.spline import Spline

_TOUCHDOWN = Touchdown(0.0, 0.0, None)  # its times mean nothing here


class SteeredReference(Reference):
    """Once a route or a return is ordered, it is a plain `Reference`, and the program never steers again."""

    def __init__(self, certificate: Certificate, return_height: float, takes_over: bool) -> None:
        super().__init__(certificate, stepping=False, return_height=return_height)
        self.spline = Spline(self.start, self.start_heading)
        self.admissions = 0
        self._takes_over = takes_over
        self._is_admitted = False  # a clean program has been started, and no refresh ordered since
        self._is_dismissed = False
        self._is_called_home = False
        self._finish: orders.Finish | None = None
        self._wants_ground = False
        self._wants_air = False

    @property
    def listens(self) -> bool:
        """To the program."""
        return self._is_admitted and not (self.paused or self._is_dismissed or self._finish or self._wants_ground)

    @property
    def finished(self) -> bool:
        if self.playback is not self.spline:
            return super().finished
        return self._finish is not None and self.spline.stopped and not self.paused

    @property
    def why_cut_short(self) -> str | None:
        return super().why_cut_short or (self._finish.reason if self._finish else None)

    def propose(self, proposal: Proposal, on_ground: bool, steerable: bool) -> Answer:
        """The flight's phase says whether the vehicle waits `on_ground`, and whether it is `steerable` along a path."""
        if not self.listens:
            return Answer.NOT_NOW
        if proposal.wish is Wish.TAKE_OFF and on_ground:
            return self._take_off(proposal.height)
        if proposal.wish is Wish.TOUCH_DOWN and not self.agenda.touchdown:
            self._wants_ground = True
            return Answer.ACCEPTED
        if proposal.wish is Wish.PATH and steerable:
            return self._follow(proposal)
        return Answer.NOT_NOW

    def _take_off(self, height: float) -> Answer:
        """PX4 climbs to there outside the tube, so only straight up."""
        north, east, down = self.start
        top = north, east, -height
        highest = max(HIGHEST_TAKE_OFF_M - down, self.fence.lowest)
        if not -down < height <= highest or self.fence.breach(top, top, cut=0.0):
            return Answer.OUTSIDE
        self.playback = self.spline = Spline(top, self.start_heading)
        self._wants_air = True
        return Answer.ACCEPTED

    def _follow(self, proposal: Proposal) -> Answer:
        motion = self._certificate.motion
        lead = proposal.first - self.spline.next_point()
        if lead < 0:
            return Answer.LATE
        if not 0 < len(proposal.points) <= checker.most_points(motion) - lead:
            return Answer.MALFORMED
        answer = checker.check(self.spline.before(proposal.first), proposal.points, motion, self.fence)
        if answer is Answer.ACCEPTED:
            self.spline.replace(proposal.first, proposal.points, proposal.number)
        return answer

    def advance(self, dt: float, pace: float, landing: bool) -> None:
        super().advance(dt, pace, landing)
        if self.playback is not self.spline or not self.spline.stopped or self.paused or landing:
            return
        if self._is_called_home:
            self._head_home()
        elif self._wants_ground and not (self._is_dismissed or self._finish):
            self.agenda.touchdown = _TOUCHDOWN

    def _head_home(self) -> None:
        """From rest, since the way that was clear when the order came need not be so from here."""
        self._is_called_home = False
        try:
            self._return()
        except Refused:
            self.stranded_at = self.spline.sample.position

    def wait_on_ground(self, dt: float) -> bool:
        self._wants_ground = False
        return self._is_dismissed or self._finish is not None or (self._wants_air and not self.paused)

    def leave_ground(self) -> bool:
        self.agenda.touchdown = None
        self._wants_air = False
        return not (self._is_dismissed or self._finish)

    def obey(self, order: orders.RouteOrder) -> None:
        match order:
            case orders.SetFence():
                self._set_envelope(order)
            case orders.Admit():
                self._is_admitted = True
                self.admissions += 1
            case orders.Refresh():
                self._is_admitted = False
            case orders.Finish():
                self._finish_with(order)
            case _ if self.playback is None:
                raise Refused("the envelope has not been sent")
            case orders.Return() if self.playback is self.spline:
                self._dismiss()
                self._is_called_home = self.returning = True
            case orders.Commit():
                self._take_route(order)
            case _:
                super().obey(order)

    def _set_envelope(self, order: orders.SetFence) -> None:
        if self.playback is not None:
            raise Refused("a program's envelope cannot change")
        if order.floor is None or order.ceiling is None:
            raise Refused("an envelope needs a floor and a ceiling")
        self._set_fence(order)
        if self._takes_over and (breach := self.fence.breach(self.start, self.start, cut=0.0)):
            raise Refused(f"where the vehicle hovers, {breach}")
        self.playback = self.spline = Spline(self.start, self.start_heading)
        self.agenda.touchdown = None if self._takes_over else _TOUCHDOWN

    def _finish_with(self, order: orders.Finish) -> None:
        if not self._is_dismissed:
            self._finish = order
            self.land_at_end = True

    def _take_route(self, commit: orders.Commit) -> None:
        if self.agenda.touchdown:
            raise Refused("a route can take a program's place only in the air")
        if self.playback is not self.spline:
            self._commit(commit)
            return
        if commit.extend:
            raise Refused("a program flies no route that could be extended")
        self._commit(commit)
        self.returning = self.stranded_at is not None
        self._dismiss()

    def _dismiss(self) -> None:
        self._is_dismissed = True
        self._is_called_home = False
        self._finish = None
        self.stranded_at = None
        self.paused = False
