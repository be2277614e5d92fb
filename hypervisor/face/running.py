"""For running the hypervisor inside the launcher, in lockstep, and for timing refreshes before a flight."""

from hypervisor.isolation.controller import Controller
from hypervisor.isolation.pool import NoSandbox, Pool
from hypervisor.uplink.gate import BATCH
from hypervisor.wiring.core import Hypervisor

__all__ = ["BATCH", "Controller", "Hypervisor", "NoSandbox", "Pool"]
