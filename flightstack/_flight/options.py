"""Everything that can be asked of one flight."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flightstack._errors import InputError
from flightstack._program.options import SHORTEST_WINDOW_S, ProgramOptions
from hypervisor.face.mavlink import parse_url

_MOST_RESUMES = 100
_SHORTEST_WINDOW_S = 0.05
_LONGEST_WINDOW_S = 86_400
_MAX_PATH_BYTES = 107  # of a Unix socket


@dataclass(frozen=True)
class Options:
    mission: str | Path | None = "paper"  # None waits for a ground station to send one
    program: ProgramOptions | None = None  # in place of a mission; the image and the window are then its own
    profile: str | Path = "jmavsim"
    attack: str | Path = "none"
    image: str | Path | None = None
    pinned_images: Sequence[str] = ()  # the digests of those that may fly; none lets any signed image
    attackable: bool = False
    keys: str | Path | None = None
    rejuvenation: bool = True
    detection: bool = True
    window: float | None = None  # seconds; None is the profile's
    stepping: bool = False
    time_limit: float | None = None
    resumes: int = 3
    fall_back: str = "land"
    take_over: bool = False
    seed: int = 0
    out: str | Path | None = None
    telemetry: str | None = None  # where a ground station watches
    # A vehicle of the user's.
    connect: str | None = None
    arm: bool = False
    set_params: bool = False
    # The built-in simulator.
    real_time: bool = False
    wind: tuple[float, float] = (0.0, 0.0)
    gust: float = 0.0
    mass_scale: float = 1.0
    simulator: Mapping[str, Any] = field(default_factory=dict)  # any other field of its configuration
    # A ground station elsewhere.
    ground: str | None = None
    gateway_socket: str | None = None
    vehicle: str = "drone"
    ca_file: str | None = None
    client_cert: str | None = None
    client_key: str | None = None
    client_id: str | None = None
    fresh_orders: bool = False

    def __post_init__(self) -> None:
        if self.connect is not None:
            checked_url(self.connect)
            if self.wind != (0.0, 0.0) or self.gust or self.mass_scale != 1:
                raise InputError("--connect", "--wind, --gust and --mass-scale are for the built-in simulator")
        if self.time_limit is not None and not 0 < self.time_limit < math.inf:
            raise InputError("--time-limit", f"must be a positive number of seconds, not {self.time_limit}")
        check_window(self.window)
        if self.window is not None and not self.rejuvenation:
            raise InputError("--window", "with --no-rejuvenation no window ever ends")
        if self.resumes not in range(_MOST_RESUMES + 1):
            raise InputError("--resumes", f"must be a whole number from 0 to {_MOST_RESUMES}, not {self.resumes}")
        if self.fall_back not in ("land", "return"):
            raise InputError("--fall-back", f"must be land or return, not {self.fall_back!r}")
        if self.gateway_socket and (self.ground or self.mission or self.attack != "none"):
            raise InputError(
                "--gateway-socket", "the mission and attacks then come from a ground station; drop them and --ground"
            )
        if self.gateway_socket:
            _check_socket_path(Path(self.gateway_socket))
        if self.program:
            self._check_program(self.program)

    def _check_program(self, program: ProgramOptions) -> None:
        if self.stepping:
            raise InputError("--stepping", "a program moves the reference itself")
        if self.window is not None and self.window < SHORTEST_WINDOW_S:
            raise InputError("--window", f"a program needs at least {SHORTEST_WINDOW_S:g} s, not {self.window}")
        if program.program_socket:
            _check_socket_path(Path(program.program_socket))

    @property
    def remote(self) -> bool:
        """Whether a ground station elsewhere can reach the vehicle."""
        return bool(self.ground or self.gateway_socket)

    @property
    def lockstep(self) -> bool:
        return not (self.connect or self.real_time or self.remote or self.program)


def check_window(window: float | None) -> None:
    if window is not None and not _SHORTEST_WINDOW_S <= window <= _LONGEST_WINDOW_S:
        raise InputError("--window", f"must be from {_SHORTEST_WINDOW_S} to {_LONGEST_WINDOW_S} seconds, not {window}")


def checked_url(url: str) -> str:
    try:
        parse_url(url)
    except ValueError as error:
        raise InputError(url, str(error)) from None
    return url


def _check_socket_path(path: Path) -> None:
    too_long = len(bytes(path)) > _MAX_PATH_BYTES
    if too_long or not os.access(path.parent, os.W_OK) or (path.exists() and not path.is_socket()):
        cause = f"a socket needs a free name, of at most {_MAX_PATH_BYTES} bytes, in a folder that can be written"
        raise InputError(path, cause)
