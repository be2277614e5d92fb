"""A MAVLink mission item, as a plan or a waypoint list stores it."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Item:
    """The meaning of the four numbered parameters depends on the command. A number that is not set is NaN."""

    place: str  # where it is in the file, for messages
    command: int  # a MAV_CMD
    frame: int  # a MAV_FRAME: what the altitude is measured from
    param1: float
    param2: float
    param3: float
    param4: float
    latitude: float  # degrees
    longitude: float  # degrees
    altitude: float  # m
    autocontinue: bool = True  # False asks the vehicle to wait here for the operator
    number: float | None = None  # by which a jump names it

    @property
    def has_position(self) -> bool:
        """Ground stations write an unset position as zeros or as NaN."""
        both_zero = self.latitude == 0 and self.longitude == 0
        both_nan = math.isnan(self.latitude) and math.isnan(self.longitude)
        return not (both_zero or both_nan)
