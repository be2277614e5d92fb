"""Making a program's enclosure ready, and seeing that it works, before anything flies."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from flightstack._program import files
from flightstack._program.bubblewrap import Bubblewrap
from flightstack._program.container import Container
from flightstack._program.enclosure import Enclosure
from flightstack._program.life import meet_porter
from flightstack._program.plan import ProgramPlan


@contextlib.contextmanager
def prepared(plan: ProgramPlan, secrets: Sequence[str], warn: Callable[[str], None]) -> Iterator[Enclosure]:
    """`secrets` are paths that it must not reach. Raises NoEnclosure."""
    if plan.options.program_socket:
        yield Container(plan.options.program_socket)
        return
    with tempfile.TemporaryDirectory(prefix="flightstack-program-") as folder:
        own = Path(folder)
        if plan.image:
            placed = files.unpack(plan.image, plan.options.command, own / "program")
        else:
            placed = files.copy(plan.options.command, secrets, own / "program")
        if placed.left_out:
            warn(
                f"The program's folders hold too much to copy, so it does not see all: not {placed.left_out}, for one."
            )
        sandbox = Bubblewrap(plan, own, placed, secrets)
        _try_out(sandbox)
        yield sandbox


def _try_out(sandbox: Bubblewrap) -> None:
    try:
        channel, told = sandbox.open()
        with open(os.devnull, "wb") as nowhere:
            for fd in meet_porter(sandbox, channel, told._replace(is_trial=True), nowhere.fileno()):
                os.close(fd)
    finally:
        sandbox.empty()
