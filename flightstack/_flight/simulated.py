"""The built-in simulator, set up to stand in for a profile's vehicle."""

from typing import Any

from flightstack._design.profile import Profile
from flightstack._errors import InputError
from flightstack._preflight.outfit import outfit_from
from hypervisor.contracts.outfit import Outfit
from sitl.config import ConfigError, SimConfig, overrides_for_model

# What the checks before arming ask for.
SAFEGUARDS = {"COM_OF_LOSS_T": 0.1, "COM_OBL_RC_ACT": 5, "COM_RC_OVERRIDE": 3, "COM_LOW_BAT_ACT": 3}
# Brisker than PX4's defaults, or a short flight would be mostly take-off and landing.
_PARAMETERS = {**SAFEGUARDS, "MPC_TKO_SPEED": 3.0, "MPC_LAND_SPEED": 2.0, "COM_DISARM_LAND": 0.1}
_BEST_GPS_ERROR = 0.35  # m: three deviations of the simulator's


def simulator_config(profile: Profile, **fields: Any) -> SimConfig:
    """`fields` replace any of the configuration's own. Raises InputError."""
    vehicle = profile.vehicle
    defaults: dict[str, Any] = {"airframe": profile.airframe, "rate_hz": profile.timing.rate_hz, "params": _PARAMETERS}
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
        # With a bound that GPS could not meet, the vehicle must have motion capture.
        has_gps = min(profile.estimate_error) >= _BEST_GPS_ERROR
        defaults |= {"airframe": "jmavsim" if has_gps else "indoor", "overrides": overrides}
    try:
        return SimConfig(**defaults | fields)
    except ConfigError as error:
        raise InputError("the built-in simulator", str(error)) from None


def stand_in_outfit(config: SimConfig) -> Outfit:
    """In lockstep no checks are run, so it is not read from the vehicle."""
    return outfit_from(config.parameters, indoors=config.airframe == "indoor" or not config.gps)
