import pytest

from tests.flightstack.program.proposed_flights import KINDS, fly, margin
from tests.hypervisor.flight.test_programs import WALLED


def test_the_margin_is_negative_outside():
    places = ((0, 0, -5), (4.5, 0, -5), (0, 26, -5), (0, 0, -11))
    assert [margin(WALLED, place) for place in places] == pytest.approx([4, -0.5, -1, -1])


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, *range(2, 24)))])
def test_no_proposal_takes_the_true_position_out_of_the_envelope(seed):
    flown = fly(seed)
    assert 0 < flown.least_margin < 3
    assert (flown.reason, flown.max_v < 1) == ("told to land", True)
    if KINDS[seed % len(KINDS)] == "honest":
        assert not {"outside", "too brisk", "malformed"} & flown.proposals.keys()
    elif KINDS[seed % len(KINDS)] == "blind":
        assert flown.proposals["outside"]
