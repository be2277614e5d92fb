"""Software rejuvenation for PX4. The public API is `__all__` here and in `flightstack.controller`."""

from flightstack._api import design, fly
from flightstack._errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "design", "fly"]
