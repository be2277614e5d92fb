"""Orders expire, so that whoever holds one back cannot play it when its sender has long given up.

No two clocks need agree. Each status tells the vehicle's own clock, and an order names a time on that clock.
"""

from collections.abc import Callable

from hypervisor.contracts.orders import Order, Refused


class Freshness:
    def __init__(self, now: Callable[[], float], demanded: bool) -> None:
        """Unless it is `demanded`, an order that names no time is taken, as ground stations of version 1 send them."""
        self._now = now
        self._started_at = now()
        self._demanded = demanded

    def clock(self) -> float:
        """Seconds since the hypervisor started."""
        return self._now() - self._started_at

    def require(self, order: Order, expires: float | None) -> None:
        """Raises Refused."""
        if expires is None:
            if self._demanded:
                raise Refused("this vehicle takes only orders that expire; use a newer ground station")
            return
        late = self.clock() - expires
        if not late <= 0:  # or NaN
            raise Refused(f"the order `{order.name}` was held back, and came {late:.1f} s after it had expired")
