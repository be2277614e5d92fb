"""The guard for long windows: the widest limits under which the certificate's own sets and tube still hold.

The checker is the judge of each try, so what is found here is proved.
"""

import json
import math
from collections.abc import Callable
from typing import Any

from flightstack import _verify
from hypervisor.contracts.certificate import Certificate, InputKind
from hypervisor.face.planning import DELAY_STEP_S, SMOOTHING_S

_HALVINGS = 5  # of the range of each limit, on a logarithmic scale
_NEAR_ENOUGH = 1.03  # as a ratio
_DECIMALS = 4

Claims = dict[str, Any]


def with_guard(certificate: Certificate) -> Certificate:
    """As it was, if no guard can be proved."""
    claims = certificate.to_json()
    if certificate.input_kind is not InputKind.ATTITUDE or not _is_proved(claims, thrust=1.0, tilt=1.0):
        return certificate
    thrust, roll, pitch, _ = map(max, certificate.tracking.upper, (-low for low in certificate.tracking.lower))
    authority = certificate.authority.upper
    # Both together first, so that neither takes the other's room.
    most_thrust = authority.thrust / thrust
    most_tilt = max(authority.roll, authority.pitch) / math.hypot(roll, pitch)
    both = _widest(lambda factor: _is_proved(claims, factor, factor), 1.0, min(most_thrust, most_tilt))
    tilt_factor = _widest(lambda factor: _is_proved(claims, both, factor), both, most_tilt)
    thrust_factor = _widest(lambda factor: _is_proved(claims, factor, tilt_factor), both, most_thrust)
    return Certificate.from_text(json.dumps(claims | {"guard": _guard(claims, thrust_factor, tilt_factor)}))


def _widest(holds: Callable[[float], bool], low: float, high: float) -> float:
    """It holds at `low`."""
    for _ in range(_HALVINGS):
        if high < _NEAR_ENOUGH * low:
            break
        middle = math.sqrt(low * high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _is_proved(claims: Claims, thrust: float, tilt: float) -> bool:
    try:
        _verify.verify(json.dumps(claims | {"guard": _guard(claims, thrust, tilt)}), ("guard",))
    except _verify.NotProved:
        return False
    return True


def _guard(claims: Claims, thrust: float, tilt: float) -> Claims:
    """With the tracking limits widened by these factors. Safety control does not steer yaw, so that stays."""

    def widened(limits: list[float]) -> list[float]:
        return [round(limit * factor, _DECIMALS) for limit, factor in zip(limits, (thrust, tilt, tilt, 1), strict=True)]

    lower = widened(claims["tracking_lower"])
    upper = widened(claims["tracking_upper"])
    push = claims["vehicle"]["thrust_gain"] * max(-lower[0], upper[0])
    tilt_rate, _ = claims["rate_demand"]
    misread = push * (DELAY_STEP_S / SMOOTHING_S + tilt_rate * claims["timing"]["state_gap"] / 4)
    stated = round(misread + 10.0**-_DECIMALS, _DECIMALS)
    progress = claims["progress"] | {"monitor_error": {"horizontal": stated, "vertical": stated}}
    return {"level": claims["eps_sc"], "lower": lower, "upper": upper, "progress": progress}
