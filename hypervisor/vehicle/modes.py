"""PX4's flight modes."""

from typing import NamedTuple, Self


class FlightMode(NamedTuple):
    main: int
    sub: int  # only the automatic modes have one

    @classmethod
    def from_custom_mode(cls, custom_mode: int) -> Self:
        """PX4 puts them in the two high bytes of HEARTBEAT's field."""
        _, _, main, sub = custom_mode.to_bytes(4, "little")
        return cls(main, sub)

    def __str__(self) -> str:
        return _NAMES.get(self, f"PX4 mode {self.main}.{self.sub}")


_AUTOMATIC = 4

UNKNOWN = FlightMode(0, 0)
POSITION = FlightMode(3, 0)
OFFBOARD = FlightMode(6, 0)
TAKEOFF = FlightMode(_AUTOMATIC, 2)
HOLD = FlightMode(_AUTOMATIC, 3)
MISSION = FlightMode(_AUTOMATIC, 4)
RETURN = FlightMode(_AUTOMATIC, 5)
LAND = FlightMode(_AUTOMATIC, 6)

_NAMES = {
    FlightMode(1, 0): "Manual",
    FlightMode(2, 0): "Altitude",
    POSITION: "Position",
    FlightMode(5, 0): "Acro",
    FlightMode(7, 0): "Stabilized",
    OFFBOARD: "Offboard",
    TAKEOFF: "Takeoff",
    HOLD: "Hold",
    MISSION: "Mission",
    RETURN: "Return",
    LAND: "Land",
}
