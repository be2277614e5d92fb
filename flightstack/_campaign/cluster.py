"""Flying on a Dask cluster. Dask gives a lost worker's flights to another."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import distributed

from flightstack import __version__
from flightstack._campaign import trial
from flightstack._campaign.trial import Files, Row
from flightstack._errors import InputError
from flightstack._flight.options import Options

_CONNECT_S = 10
_FIRST_WORKER_S = 60  # a cluster that grows on demand takes a while


@contextlib.contextmanager
def connect(address: str, files: Files) -> Iterator[Callable[[Sequence[Options]], Iterator[Row]]]:
    """Raises InputError if the cluster cannot be reached or cannot fly."""
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError("--cluster", f"no Dask scheduler answers at {address}: {error}") from None

    def fly(plans: Sequence[Options]) -> Iterator[Row]:
        futures = [client.submit(_fly, plan, files, __version__, pure=False) for plan in plans]
        try:
            yield from (future.result() for future in futures)
        except (distributed.KilledWorker, distributed.client.FutureCancelledError, OSError) as error:
            raise InputError("--cluster", f"the cluster lost a flight for good: {error}") from None

    with client:
        _check_workers(client)
        yield fly


def _check_workers(client: Any) -> None:
    def has_flightstack() -> bool:
        """Being local, this travels whole, and so runs where flightstack is missing."""
        import importlib.util

        return importlib.util.find_spec("flightstack") is not None

    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
    except TimeoutError:
        raise InputError("--cluster", f"no worker joined it within {_FIRST_WORKER_S} s") from None
    for worker, has_it in client.run(has_flightstack, on_error="ignore").items():
        if not has_it:
            raise InputError("--cluster", f"worker {worker} has no flightstack installed")


def _fly(plan: Options, files: Files, version: str) -> Row:
    """On a worker, which may have joined at any time."""
    if version != __version__:
        raise InputError("--cluster", f"a worker has flightstack {__version__}, and this is {version}")
    return trial.fly(plan, files)
