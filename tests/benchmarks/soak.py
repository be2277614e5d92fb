"""100,000 refreshes of the hypervisor's pool, with no vehicle, watching for anything that grows."""

import contextlib
import os

from flightstack._images import default_image
from flightstack._preflight.measure import HOVERING
from hypervisor.image import verify
from hypervisor.pool import Pool, wait_readable
from tests.support import certificate_json, descendants, is_running, kilobytes

REFRESHES, SAMPLES = 100_000, 10


def soak(*_):
    with contextlib.closing(Pool(verify(*default_image(False)), certificate_json())) as pool:
        pool.wait_until_loaded()
        for count in range(1, REFRESHES + 1):
            _one_life(pool)
            if count % (REFRESHES // SAMPLES) == 0:
                print(count, census := _census(), flush=True)
    return {"refreshes": count, **census}


def _one_life(pool):
    channel = pool.fork()
    assert wait_readable(channel, 60)
    controller = pool.adopt(channel)
    controller.send(HOVERING)
    assert wait_readable(controller.channel, 60)
    assert controller.receive()
    controller.kill()
    assert wait_readable(controller.pidfd, 60)
    pool.controllers.pop(controller.pid).close()


def _census():
    processes = [os.getpid(), *descendants(os.getpid())]
    living = list(filter(is_running, processes))
    descriptors = sum(len(os.listdir(f"/proc/{pid}/fd")) for pid in living)
    own = sum(kilobytes(pid, "Anonymous") for pid in living)  # PSS would move with what other programs share
    return {"anonymous_kb": own, "descriptors": descriptors, "zombies": len(processes) - len(living)}
