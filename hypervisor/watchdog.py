"""Commands Hold if the hypervisor dies or stalls while it is flying. It imports next to nothing.

Each beat is the MAVLink frame to write should the next beat not come, or one byte for "stand by".
"""

import contextlib
import os
import select
import sys
import time

STAND_BY = b"-"
_LAST_CALL_MS = 15


def main(beats: int, link: int, patience: float) -> int:
    """Returns 1 if it had to act."""
    poller = select.poll()
    poller.register(beats, select.POLLIN)
    os.write(beats, STAND_BY)
    frame = STAND_BY
    # Two waits: if the whole computer paused, the hypervisor woke with us and gets the second to say so.
    while poller.poll(None if frame == STAND_BY else patience * 1e3 - _LAST_CALL_MS) or poller.poll(_LAST_CALL_MS):
        if not (beat := os.read(beats, 512)):
            break
        frame = beat
    if frame == STAND_BY:
        return 0
    os.close(beats)  # so that a hypervisor that wakes up learns of it
    # A few times, in case one is lost, and then never again: a pilot may want the vehicle.
    for _ in range(3):
        with contextlib.suppress(OSError):
            os.write(link, frame)
        time.sleep(0.02)
    return 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])))
