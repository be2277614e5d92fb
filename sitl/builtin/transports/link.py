"""The way between client and vehicle: its delay, in whole ticks, and its faults."""

from collections import deque

from sitl.builtin.vehicle import Vehicle


class Link:
    def __init__(self, vehicle: Vehicle, ticks_up: int = 0) -> None:
        self.pause_s = 0.0  # wall time the owner of the clock is asked to stand still for
        self._vehicle = vehicle
        self._upward: deque[list[bytes]] = deque([] for _ in range(ticks_up))
        self._unread: list[bytes] = []
        self._held: list[bytes] = []
        self._ticks_left: dict[str, int] = {}

    def suffers(self, fault: str) -> bool:
        return fault in self._ticks_left

    def tick(self, inbound: list[bytes]) -> list[bytes]:
        """Advance the vehicle by one tick, and return what leaves it, one item for each tick's worth."""
        vehicle, faults = self._vehicle, self._ticks_left
        self._upward.append(inbound)
        self._unread += self._upward.popleft()
        if "unplug" in faults:
            self._unread.clear()
        if "block_writes" not in faults:
            for data in self._unread:
                vehicle.receive(data)
            self._unread.clear()

        sent = vehicle.tick()
        if faults or vehicle.link_faults:
            faults = self._update_faults()
        if sent and "silence" not in faults and "unplug" not in faults:
            self._held.append(sent)
        if "backlog" in faults:
            return []
        outbound, self._held = self._held, []
        return outbound

    def _update_faults(self) -> dict[str, int]:
        faults = {kind: left - 1 for kind, left in self._ticks_left.items() if left > 1}
        for kind, seconds in self._vehicle.link_faults:
            if kind == "pause":
                self.pause_s += seconds
            elif ticks := round(seconds / self._vehicle.tick_s):
                faults[kind] = max(ticks, faults.get(kind, 0))
        self._vehicle.link_faults.clear()
        self._ticks_left = faults
        return faults
