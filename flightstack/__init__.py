"""Software rejuvenation for PX4. The public API is `__all__` here and in `flightstack.controller`."""

from flightstack import _api, _namesakes
from flightstack._errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "design", "fly", "run"]

design = _namesakes.guarded(_api.design, "hypervisor")
fly = _namesakes.guarded(_api.fly, "hypervisor", "sitl")
run = _namesakes.guarded(_api.run, "hypervisor", "sitl")
