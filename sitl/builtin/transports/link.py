"""The way between client and vehicle: its delay, in whole ticks, and its faults."""

from collections import deque

from sitl.builtin.faults import FaultKind
from sitl.builtin.vehicle import Vehicle

# Looked up once: reading an enum's member is slow, and every tick needs these.
_UNPLUG = FaultKind.UNPLUG
_BLOCK_WRITES = FaultKind.BLOCK_WRITES
_SILENCE = FaultKind.SILENCE
_BACKLOG = FaultKind.BACKLOG


class Link:
    """What the client sends reaches the vehicle `uplink_ticks` later. The clock adds the downlink's delay."""

    def __init__(self, vehicle: Vehicle, uplink_ticks: int = 0) -> None:
        self.pause_s = 0.0  # wall time the owner of the clock is asked to stand still for
        self._vehicle = vehicle
        self._uplink: deque[list[bytes]] = deque([] for _ in range(uplink_ticks))
        self._unread: list[bytes] = []  # piles up while writes are blocked
        self._undelivered: list[bytes] = []  # piles up during a backlog
        self._ticks_left: dict[FaultKind, int] = {}  # of each fault that is under way

    def suffers(self, fault: FaultKind) -> bool:
        return fault in self._ticks_left

    def tick(self, inbound: list[bytes]) -> list[bytes]:
        """Advance the vehicle by one tick, and return what leaves it, one item for each tick's worth."""
        vehicle = self._vehicle
        faults = self._ticks_left
        self._uplink.append(inbound)
        self._unread += self._uplink.popleft()
        if _UNPLUG in faults:
            self._unread.clear()
        if _BLOCK_WRITES not in faults:
            for data in self._unread:
                vehicle.receive(data)
            self._unread.clear()

        sent = vehicle.tick()
        if faults or vehicle.link_faults:
            faults = self._update_faults()
        if sent and _SILENCE not in faults and _UNPLUG not in faults:
            self._undelivered.append(sent)
        if _BACKLOG in faults:
            return []
        outbound = self._undelivered
        self._undelivered = []
        return outbound

    def _update_faults(self) -> dict[FaultKind, int]:
        """Count down the faults under way, and add those that this tick started."""
        faults = {kind: left - 1 for kind, left in self._ticks_left.items() if left > 1}
        for kind, seconds in self._vehicle.link_faults:
            ticks = round(seconds / self._vehicle.tick_s)
            if kind is FaultKind.PAUSE:
                self.pause_s += seconds
            elif ticks:
                faults[kind] = max(ticks, faults.get(kind, 0))
        self._vehicle.link_faults.clear()
        self._ticks_left = faults
        return faults
