"""How fast the route is played, and when the vehicle no longer fits the certificate.

Within the certificate's assumptions the worst that can happen is a gust, so the pace never falls below GUST_PACE.
That is the whole proof of progress. V has no say: an attacker and a steady wind can both keep it high.
"""

from enum import Enum

GUST_PACE = 0.9
_SLOW_PACE = 0.5
_SLOW_AFTER_S = 0.5  # beyond the assumptions, in all
_GIVE_UP_AFTER_S = 1.5
_FORGETTING = 10  # times more slowly than such time adds up, it is forgotten


class Breach(Enum):
    """Something that cannot happen within the assumptions, as the cause of a hand-over."""

    DISTURBANCE = "the disturbance stayed above its bound: too much wind, or the profile does not fit the vehicle"
    TUBE = "the vehicle stayed far outside its tube: the profile does not fit the vehicle"


class Pace:
    def __init__(self) -> None:
        self.value = 1.0
        self._beyond_s = 0.0

    def update(self, dt: float, gust: bool, breach: Breach | None) -> str | None:
        """`gust` is whether the monitor reads more than the bound. Returns a cause if it is time to hand over."""
        self._beyond_s = self._beyond_s + dt if breach else max(0.0, self._beyond_s - dt / _FORGETTING)
        if self._beyond_s > _SLOW_AFTER_S:
            self.value = _SLOW_PACE
        else:
            self.value = GUST_PACE if gust or breach else 1.0
        return breach.value if breach and self._beyond_s > _GIVE_UP_AFTER_S else None
