"""Software rejuvenation for PX4. The public API is `__all__` here and in `flightstack.controller`."""

from flightstack._api import design, fly
from flightstack._errors import InputError

__all__ = ["InputError", "design", "fly"]
