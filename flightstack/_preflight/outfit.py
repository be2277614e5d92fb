"""What PX4's parameters say about how its missions are flown."""

import math
from collections.abc import Mapping

from hypervisor.contracts.outfit import Outfit

PARAMETERS = ("RTL_RETURN_ALT", "MIS_DIST_1WP", "TRIG_MODE")
_NO_LIMIT_M = 50_000.0  # as far as any mission may reach


def outfit_from(values: Mapping[str, float], indoors: bool) -> Outfit:
    """A parameter that PX4 lacks has its default. Indoors a return does not climb: no one has told us of the roof."""
    usual = Outfit()
    return_height = values.get("RTL_RETURN_ALT", usual.return_height)
    farthest_start = values.get("MIS_DIST_1WP", usual.farthest_start)
    return Outfit(
        return_height=0.0 if indoors or not math.isfinite(return_height) else return_height,
        farthest_start=farthest_start if 0 < farthest_start < _NO_LIMIT_M else _NO_LIMIT_M,
        has_trigger=values.get("TRIG_MODE", 0) > 0,
    )
