"""For starting the launcher's other processes, and shutting them in as controllers are."""

from hypervisor.isolation import processes, sandbox, seccomp
from hypervisor.isolation.policy import CONTROLLER as CONTROLLER_RULES
from hypervisor.isolation.support import Unsupported

__all__ = ["CONTROLLER_RULES", "Unsupported", "processes", "sandbox", "seccomp"]
