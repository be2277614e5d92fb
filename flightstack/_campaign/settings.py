"""What a campaign was asked for, checked before any flight."""

from dataclasses import dataclass

from flightstack._errors import InputError
from flightstack._flight.options import check_window

GUST_SHARE = 0.3  # of the steady wind, at most
# Beyond these a flag is taken for a slip of the hand.
_MAX_FLIGHTS = 100_000
_MAX_JOBS = 1024
_MAX_WIND = 30  # m/s
_MAX_MASS_ERROR = 0.8


@dataclass(frozen=True, kw_only=True)
class Settings:
    mission: str
    profile: str
    flights: int
    seed: int
    max_wind: float  # m/s
    max_mass_error: float
    jobs: int | None  # None is one for each core
    cluster: str | None  # a Dask scheduler's address; None is this computer
    window: float | None = None  # seconds; None is the profile's

    def __post_init__(self) -> None:
        check_window(self.window)
        _require_within("--flights", self.flights, 1, _MAX_FLIGHTS)
        _require_within("--max-wind", self.max_wind, 0, _MAX_WIND)
        _require_within("--max-mass-error", self.max_mass_error, 0, _MAX_MASS_ERROR)
        if self.jobs is not None:
            _require_within("--jobs", self.jobs, 1, _MAX_JOBS)
            if self.cluster:
                raise InputError("--jobs", "is for this computer's cores; a cluster's workers say how many they fly")


def _require_within(flag: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(flag, f"{value} is outside {low} to {high}")
