"""Where a campaign's flights are flown. Each depends on its plan alone, so the place changes no result."""

import contextlib
import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.sharedctypes import Synchronized

from tqdm import tqdm

from flightstack._campaign import trial
from flightstack._campaign.settings import Settings
from flightstack._campaign.trial import Files, Row
from flightstack._errors import InputError
from flightstack._flight.options import Options
from hypervisor.face.confinement import sandbox

Fly = Callable[[Sequence[Options]], Iterable[Row]]  # gives the rows in the order of the plans
FlyAll = Callable[[Sequence[Options]], list[Row]]


@contextlib.contextmanager
def workers(settings: Settings, files: Files) -> Iterator[FlyAll]:
    """With a progress bar."""
    place = _on_cluster(settings.cluster, files) if settings.cluster else _on_local_cores(settings.jobs, files)
    with place as fly, tqdm(total=settings.flights, unit="flight") as bar:

        def fly_all(plans: Sequence[Options]) -> list[Row]:
            rows = []
            for row in fly(plans):
                rows.append(row)
                bar.update()
            return rows

        yield fly_all


def _on_cluster(address: str, files: Files) -> contextlib.AbstractContextManager[Fly]:
    try:
        from flightstack._campaign.cluster import connect
    except ModuleNotFoundError:
        raise InputError("--cluster", "needs Dask: pip install 'flightstack[cluster]'") from None
    return connect(address, files)


@contextlib.contextmanager
def _on_local_cores(jobs: int | None, files: Files) -> Iterator[Fly]:
    context = multiprocessing.get_context("spawn")
    started = context.Value("i", 0)
    jobs = jobs or len(os.sched_getaffinity(0))
    pool = ProcessPoolExecutor(jobs, context, initializer=_start_worker, initargs=(os.getpid(), started))
    try:
        yield lambda plans: pool.map(trial.fly, plans, [files] * len(plans))
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(parent: int, workers_started: "Synchronized[int]") -> None:
    sandbox.die_with(parent)
    # A core each: a lockstep flight's processes take turns, and waking each other across cores only costs time.
    cores = sorted(os.sched_getaffinity(0))
    with workers_started.get_lock():
        os.sched_setaffinity(0, {cores[workers_started.value % len(cores)]})
        workers_started.value += 1
