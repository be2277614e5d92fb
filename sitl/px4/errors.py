"""The one error that starting PX4 raises."""

from sitl.child import StartError


class Px4Error(StartError):
    """PX4 could not be started; the message names the cause."""
