"""What to simulate, as one validated value that survives a trip through JSON."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from sitl.builtin.autopilot.parameters import Parameters, default_parameters
from sitl.builtin.faults import MASS_SCALE_RANGE, WIND_RANGE, Fault, checked_fault
from sitl.builtin.physics.airframes import AIRFRAMES
from sitl.builtin.physics.overrides import checked_overrides, overrides_for_model
from sitl.builtin.physics.vectors import Vector
from sitl.builtin.transports.address import PtyAddress, Scheme, parse_listen
from sitl.builtin.validation import ConfigError, integer, number, table, vector

__all__ = ["ZURICH", "ConfigError", "SimConfig", "overrides_for_model"]

ZURICH = (47.397742, 8.545594, 488.0)  # latitude, longitude and altitude where PX4's simulators start
_INT32_RANGE = (-(2**31), 2**31 - 1)  # of an integer parameter


@dataclass(frozen=True)
class SimConfig:
    """Every field is described in docs/simulator.md. A bad value raises ConfigError."""

    airframe: str = "jmavsim"
    overrides: Mapping[str, Any] = field(default_factory=dict)
    mass_scale: float = 1.0
    seed: int = 0
    lockstep: bool = False
    speed: float = 1.0
    patience_s: float = 0.0
    rate_hz: float | None = None
    delay_s: float | None = None
    wind: Vector = (0.0, 0.0, 0.0)
    gust: float = 0.0
    noise: float = 1.0
    heading: float = 0.0
    home: Vector = ZURICH
    system_id: int = 1
    hardware: bool = False
    params: Mapping[str, int | float] = field(default_factory=dict)
    listen: str = "udpin://127.0.0.1:0"

    # Quirks of real autopilots and links, and scripted faults.
    no_fix_s: float = 0.0
    refuse_arming_s: float = 0.0
    refuse_offboard_s: float = 0.0
    bystanders: bool = False
    body_velocity: bool = False
    reset_counter: int = 0
    silent_until_spoken: bool = False
    mavlink1_start: bool = False
    line_noise: bool = False
    statustext_needs_gcs: bool = False
    pty_link: str | None = None
    faults: Sequence[Fault] = ()

    # What the failsafes and the checks before arming look at.
    transmitter: bool = True
    ground_station: bool = False
    battery: float | None = 1.0
    stored_mission: bool = False
    position_without_fix: bool = False

    # The battery, the sensors and the pilot.
    endurance_s: float | None = None
    sag: float = 0.15
    gps: bool = True
    pilot_hovers_at: Vector | None = None

    def __post_init__(self) -> None:
        self._check_scalars()
        self._check_listen()
        self._check_and_normalise_collections()
        self._check_home()

    @property
    def state_rate_hz(self) -> float:
        """`rate_hz`, or the airframe's default."""
        if self.rate_hz is not None:
            return self.rate_hz
        return AIRFRAMES[self.airframe].default_rate_hz

    @property
    def link_delay_s(self) -> float:
        """`delay_s`, or the airframe's default."""
        if self.delay_s is not None:
            return self.delay_s
        return AIRFRAMES[self.airframe].default_delay_s

    @property
    def parameters(self) -> Parameters:
        """As the vehicle boots with them, but for those that `overrides` would change."""
        return self._default_parameters() | dict(self.params)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        try:
            parsed = json.loads(text)
        except ValueError as error:
            raise ConfigError(f"the configuration is not JSON: {error}") from None
        values: dict[str, Any] = table("the configuration", parsed, (item.name for item in fields(cls)))
        return cls(**values)

    def _check_scalars(self) -> None:
        if not isinstance(self.airframe, str) or self.airframe not in AIRFRAMES:
            raise ConfigError(f"airframe must be one of {', '.join(AIRFRAMES)}, not {self.airframe!r}")
        for item in fields(self):
            value = getattr(self, item.name)
            if item.type is bool and not isinstance(value, bool):
                raise ConfigError(f"{item.name} must be true or false, not {value!r}")
        number("mass_scale", self.mass_scale, *MASS_SCALE_RANGE)
        integer("seed", self.seed, -(2**64), 2**64)
        number("speed", self.speed, 0.01, 100.0)
        number("patience_s", self.patience_s, 0.0, 60.0)
        number("rate_hz", self.state_rate_hz, 10.0, 1000.0)
        number("delay_s", self.link_delay_s, 0.0, 5.0)
        number("gust", self.gust, 0.0, 50.0)
        number("noise", self.noise, 0.0, 100.0)
        number("heading", self.heading, -math.tau, math.tau)
        integer("system_id", self.system_id, 1, 254)
        number("no_fix_s", self.no_fix_s, low=0.0)
        number("refuse_arming_s", self.refuse_arming_s, low=0.0)
        number("refuse_offboard_s", self.refuse_offboard_s, low=0.0)
        if self.battery is not None:
            number("battery", self.battery, 0.0, 1.0)
        if self.endurance_s is not None:
            number("endurance_s", self.endurance_s, low=1.0)
        number("sag", self.sag, 0.0, 0.9)
        integer("reset_counter", self.reset_counter, 0, 255)

    def _check_listen(self) -> None:
        address = parse_listen(self.listen)
        is_pty = isinstance(address, PtyAddress)
        if self.lockstep and (isinstance(address, PtyAddress) or address.scheme is not Scheme.UDP_IN):
            raise ConfigError(f"lockstep needs listen to be udpin://HOST:PORT, not {self.listen!r}")
        if self.pty_link is not None and not (is_pty and isinstance(self.pty_link, str)):
            raise ConfigError("pty_link must be a path as a string, and needs listen to be pty:BAUD")

    def _check_and_normalise_collections(self) -> None:
        """JSON has no tuples; one spelling makes a configuration equal to its round trip."""
        if not isinstance(self.faults, list | tuple):
            raise ConfigError(f"faults must be a list, not {self.faults!r}")
        normalised = {
            "overrides": checked_overrides(self.overrides),
            "wind": vector("wind", self.wind, *WIND_RANGE),
            "home": vector("home", self.home),
            "params": self._checked_params(),
            "faults": tuple(checked_fault(f"faults[{index}]", fault) for index, fault in enumerate(self.faults)),
        }
        if self.pilot_hovers_at is not None:
            normalised["pilot_hovers_at"] = vector("pilot_hovers_at", self.pilot_hovers_at, -1e4, 1e4)
        for name, value in normalised.items():
            object.__setattr__(self, name, value)  # the only way to write to a frozen dataclass

    def _check_home(self) -> None:
        latitude, longitude, altitude = self.home
        number("home latitude", latitude, -89.0, 89.0)  # a pole has no north or east
        number("home longitude", longitude, -180.0, 180.0)
        number("home altitude", altitude, -1000.0, 10000.0)

    def _default_parameters(self) -> Parameters:
        return default_parameters(AIRFRAMES[self.airframe], self.system_id, self.hardware, self.gps)

    def _checked_params(self) -> Parameters:
        """Each value must have the type of the parameter's default."""
        defaults = self._default_parameters()
        checked: Parameters = {}
        for name, value in table("params", self.params, defaults).items():
            if isinstance(defaults[name], int):
                checked[name] = integer(f"params.{name}", value, *_INT32_RANGE)
            else:
                checked[name] = number(f"params.{name}", value)
        return checked
