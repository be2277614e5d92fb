"""The built-in simulator, set up to stand in for a profile's vehicle."""

from typing import Any

from flightstack._design.profile import Profile
from flightstack._errors import InputError
from flightstack._preflight.parameters import FAILSAFES
from sitl.config import ConfigError, SimConfig, overrides_for_model


def simulator_config(profile: Profile, **fields: Any) -> SimConfig:
    vehicle = profile.vehicle
    defaults: dict[str, Any] = {"airframe": profile.airframe, "rate_hz": profile.timing.rate_hz, "params": FAILSAFES}
    if profile.airframe == "model":
        overrides = overrides_for_model(
            vehicle.hover_thrust,
            vehicle.thrust_gain,
            vehicle.thrust_lag,
            vehicle.drag_linear,
            vehicle.drag_quadratic,
            vehicle.attitude_gain,
            vehicle.rate_bandwidth,
        )
        defaults |= {"airframe": "jmavsim", "overrides": overrides}
    try:
        return SimConfig(**defaults | fields)
    except ConfigError as error:
        raise InputError("the built-in simulator", str(error)) from None
