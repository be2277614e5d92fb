"""Controllers that are each started by exec, so that no two share an address layout, a hash seed or random state."""

import contextlib
import socket

from hypervisor.isolation.pool import Pool, new_channel
from hypervisor.isolation.settings import START_ALONE


class ExecPool(Pool):
    spares = 1  # each holds an interpreter of its own
    retry_s = 2.0  # since each try loads the image

    _trial_is_adopted = False

    def fork(self) -> socket.socket:
        """The first is the one that `wait_until_loaded` has heard from."""
        channel = self._start_one(tells_features=False) if self._trial_is_adopted else self._control.dup()
        self._trial_is_adopted = True
        self.forking.append(channel)
        return channel

    def template_is_gone(self) -> bool:
        return False  # there is none

    def death(self, patience_s: float = 0.0) -> str | None:
        return None

    def _new_template(self) -> socket.socket:
        return self._start_one(tells_features=True)

    def _start_one(self, tells_features: bool) -> socket.socket:
        ours, theirs = new_channel()
        self._brief(ours, self._settings._replace(alone=True, tells_features=tells_features))
        with theirs, contextlib.suppress(OSError):  # then ours reads as hung up
            socket.send_fds(self._starter_channel, [START_ALONE], [theirs.fileno()])
        return ours
