"""For signing what the hypervisor verifies: orders and images."""

from hypervisor.isolation import image
from hypervisor.uplink import auth

__all__ = ["auth", "image"]
