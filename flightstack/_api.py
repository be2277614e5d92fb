"""The functions for scripts and notebooks. They import late: every controller image imports this package."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any


def design(profile: str | Path = "jmavsim") -> dict[str, Any]:
    """The certificate of a profile, as `flightstack design --json` prints it. Raises InputError."""
    from flightstack._design.profile import load_profile
    from flightstack._design.store import certificate_for

    return certificate_for(load_profile(profile), fresh=True).to_json()


def fly(
    mission: str | Path = "paper",
    *,
    profile: str | Path = "jmavsim",
    attack: str | Path = "none",
    image: str | Path | None = None,
    pinned_images: Sequence[str] = (),
    keys: str | Path | None = None,
    connect: str | None = None,
    rejuvenation: bool = True,
    detection: bool = True,
    stepping: bool = False,
    seed: int = 0,
    wind: tuple[float, float] = (0.0, 0.0),
    gust: float = 0.0,
    mass_scale: float = 1.0,
    time_limit: float | None = None,
    resumes: int = 3,
    fall_back: str = "land",
    take_over: bool = False,
    window: float | None = None,
    out: str | Path | None = None,
) -> dict[str, Any]:
    """Fly one mission on a simulated vehicle and return its summary, as `flightstack fly --json` prints it.

    Arguments mean what the flags of the same names do, and `pinned_images` is `--pin-image`.
    Without `out` no record is kept. Raises InputError.
    """
    arguments = dict(locals())
    from flightstack._flight.options import Options
    from flightstack._flight.run import run_flight

    return run_flight(Options(**arguments)).to_json()


def run(
    command: Sequence[str],
    *,
    envelope: str | Path,
    floor: float | None = None,
    ceiling: float | None = None,
    profile: str | Path = "jmavsim",
    attack: str | Path = "none",
    image: str | Path | None = None,
    keys: str | Path | None = None,
    connect: str | None = None,
    seed: int = 0,
    wind: tuple[float, float] = (0.0, 0.0),
    gust: float = 0.0,
    time_limit: float | None = None,
    window: float | None = None,
    out: str | Path | None = None,
) -> dict[str, Any]:
    """Run an offboard program on a simulated vehicle and return the summary, as `flightstack run --json` prints it.

    Arguments mean what the flags of the same names do. Without `out` no record is kept. Raises InputError.
    """
    arguments = dict(locals())
    from flightstack._flight.options import Options
    from flightstack._flight.run import run_flight
    from flightstack._program.options import ProgramOptions

    program = ProgramOptions(**{name: arguments.pop(name) for name in ("command", "envelope", "floor", "ceiling")})
    return run_flight(Options(mission=None, program=program, **arguments)).to_json()
