"""For running the hypervisor inside the launcher, in lockstep, and for timing refreshes before a flight."""

from hypervisor.isolation.controller import Controller
from hypervisor.isolation.exec_pool import ExecPool
from hypervisor.isolation.pool import NoSandbox, Pool
from hypervisor.wiring.core import Hypervisor
from hypervisor.wiring.dry_run import time_safety_steps

__all__ = ["Controller", "ExecPool", "Hypervisor", "NoSandbox", "Pool", "time_safety_steps"]
