"""For starting the launcher's other processes, and shutting them in as controllers are."""

from hypervisor.isolation import policy, processes, sandbox, seccomp
from hypervisor.isolation.support import Unsupported

__all__ = ["Unsupported", "policy", "processes", "sandbox", "seccomp"]
