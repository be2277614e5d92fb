import itertools
from unittest import mock

from hypervisor.wiring import dry_run
from tests.support import certificate


def test_each_timed_step_goes_as_far_as_an_encoded_setpoint():
    ticks = itertools.count()
    with (
        mock.patch.object(dry_run.time, "monotonic", lambda: next(ticks)),
        mock.patch.object(dry_run.codec, "encode", side_effect=lambda _: next(ticks)) as encode,
    ):
        assert dry_run.time_safety_steps(certificate(), 3) == [2, 2, 2]
    assert encode.call_args.args[0].thrust > 0
