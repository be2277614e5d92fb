"""What to simulate, as one validated value that survives a trip through JSON."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from sitl.builtin.autopilot.parameters import default_parameters
from sitl.builtin.physics.airframes import AIRFRAMES, checked_overrides, overrides_for_model
from sitl.builtin.validation import ConfigError, Vector, integer, number, table, vector

__all__ = ["ConfigError", "SimConfig", "overrides_for_model", "parse_listen"]

ZURICH = (47.397742, 8.545594, 488.0)
_MASS_SCALE_RANGE = (0.1, 10.0)
_WIND_RANGE = (-50.0, 50.0)
_FAULT_KEYS = {
    "estimator_reset": ("jump", "yaw"),
    "pause": ("seconds",),
    "backlog": ("seconds",),
    "silence": ("seconds",),
    "reboot": (),
    "unplug": ("seconds",),
    "block_writes": ("seconds",),
    "pilot": (),
    "sticks": (),
    "rc_loss": (),
    "data_link_loss": (),
    "battery": ("remaining",),
    "gps_loss": (),
    "geofence": ("ceiling",),
    "wind": ("wind",),
    "mass": ("scale",),
}


@dataclass(frozen=True)
class SimConfig:
    """Every field is described in docs/simulator.md."""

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
    faults: Sequence[Mapping[str, Any]] = ()

    transmitter: bool = True
    ground_station: bool = False
    battery: float | None = 1.0
    stored_mission: bool = False
    position_without_fix: bool = False

    def __post_init__(self) -> None:
        self._check_scalars()
        scheme, _, _ = parse_listen(self.listen)
        if self.lockstep and scheme != "udpin":
            raise ConfigError(f"lockstep needs listen to be udpin://HOST:PORT, not {self.listen!r}")
        if self.pty_link is not None and (scheme != "pty" or not isinstance(self.pty_link, str)):
            raise ConfigError("pty_link must be a path as a string, and needs listen to be pty:BAUD")
        if not isinstance(self.faults, list | tuple):
            raise ConfigError(f"faults must be a list, not {self.faults!r}")
        # JSON has no tuples; one spelling makes a configuration equal to its round trip.
        normalised = {
            "overrides": checked_overrides(self.overrides),
            "wind": vector("wind", self.wind, *_WIND_RANGE),
            "home": vector("home", self.home),
            "params": self._checked_params(),
            "faults": tuple(_checked_fault(f"faults[{i}]", fault) for i, fault in enumerate(self.faults)),
        }
        for name, value in normalised.items():
            object.__setattr__(self, name, value)
        number("home latitude", self.home[0], -89.0, 89.0)
        number("home longitude", self.home[1], -180.0, 180.0)
        number("home altitude", self.home[2], -1000.0, 10000.0)

    @property
    def state_rate_hz(self) -> float:
        """`rate_hz`, or the airframe's default."""
        if self.rate_hz is not None:
            return self.rate_hz
        return 250.0 if self.airframe == "paper" else 100.0

    @property
    def link_delay_s(self) -> float:
        """`delay_s`, or the airframe's default."""
        if self.delay_s is not None:
            return self.delay_s
        return 0.0 if self.airframe == "paper" else 0.01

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
            if item.type is bool and not isinstance(value := getattr(self, item.name), bool):
                raise ConfigError(f"{item.name} must be true or false, not {value!r}")
        number("mass_scale", self.mass_scale, *_MASS_SCALE_RANGE)
        integer("seed", self.seed, -(2**64), 2**64)
        number("speed", self.speed, 0.01, 100.0)
        number("patience_s", self.patience_s, 0.0, 60.0)
        number("rate_hz", self.state_rate_hz, 10.0, 1000.0)
        number("delay_s", self.link_delay_s, 0.0, 5.0)
        number("gust", self.gust, 0.0, 50.0)
        number("noise", self.noise, 0.0, 100.0)
        number("heading", self.heading, -math.tau, math.tau)
        integer("system_id", self.system_id, 1, 254)
        number("no_fix_s", self.no_fix_s, 0.0)
        number("refuse_arming_s", self.refuse_arming_s, 0.0)
        number("refuse_offboard_s", self.refuse_offboard_s, 0.0)
        if self.battery is not None:
            number("battery", self.battery, 0.0, 1.0)
        integer("reset_counter", self.reset_counter, 0, 255)

    def _checked_params(self) -> dict[str, int | float]:
        defaults = default_parameters(AIRFRAMES[self.airframe], self.system_id, self.hardware)
        return {
            name: integer(f"params.{name}", value, -(2**31), 2**31 - 1)
            if isinstance(defaults[name], int)
            else number(f"params.{name}", value)
            for name, value in table("params", self.params, defaults).items()
        }


def parse_listen(listen: object) -> tuple[str, str, int]:
    """Split `listen` into scheme, host and port; for a pty, "pty", "" and the baud rate."""
    if isinstance(listen, str):
        if pty := re.fullmatch(r"pty:([1-9][0-9]{2,7})", listen):
            return "pty", "", int(pty[1])
        if url := re.fullmatch(r"(udpin|udpout|tcpin)://([\w.-]+):([0-9]{1,5})", listen):
            return url[1], url[2], integer("listen's port", int(url[3]), int(url[1] == "udpout"), 65535)
    raise ConfigError(
        f"listen must be udpin://HOST:PORT, udpout://HOST:PORT, tcpin://HOST:PORT or pty:BAUD, not {listen!r}"
    )


def _checked_fault(name: str, fault: object) -> dict[str, Any]:
    kind = fault.get("kind") if isinstance(fault, Mapping) else None
    if not isinstance(kind, str) or kind not in _FAULT_KEYS:
        raise ConfigError(f"{name}.kind must be one of {', '.join(_FAULT_KEYS)}, not {kind!r}")
    given = table(name, fault, ("at", "after", "kind", *_FAULT_KEYS[kind]))
    checked: dict[str, Any] = {"at": number(f"{name}.at", given.get("at"), 0.0), "kind": kind}
    if "after" in given:
        if given["after"] not in ("arming", "offboard"):
            raise ConfigError(f"{name}.after must be arming or offboard, not {given['after']!r}")
        checked["after"] = given["after"]
    if kind == "estimator_reset":
        checked["jump"] = vector(f"{name}.jump", given.get("jump", (0, 0, 0)), -1e4, 1e4)
        checked["yaw"] = number(f"{name}.yaw", given.get("yaw", 0), -math.tau, math.tau)
    elif kind == "wind":
        checked["wind"] = vector(f"{name}.wind", given.get("wind"), *_WIND_RANGE)
    elif kind == "mass":
        checked["scale"] = number(f"{name}.scale", given.get("scale"), *_MASS_SCALE_RANGE)
    elif kind == "battery":
        checked["remaining"] = number(f"{name}.remaining", given.get("remaining"), 0.0, 1.0)
    elif kind == "geofence":
        checked["ceiling"] = number(f"{name}.ceiling", given.get("ceiling"), 0.01)
    elif _FAULT_KEYS[kind]:
        checked["seconds"] = number(f"{name}.seconds", given.get("seconds"), 0.0)
    return checked
