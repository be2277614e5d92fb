import pytest

from hypervisor.guidance.pace import Breach, Pace


def paces(pace, steps, gust=False, breach=None):
    """In steps of an eighth of a second. A cause to give up stands in the place of its pace."""
    return [pace.update(0.125, gust, breach) or pace.value for _ in range(steps)]


def test_within_the_assumptions_the_route_never_falls_below_the_gust_pace():
    pace = Pace()
    assert pace.value == 1
    assert paces(pace, 1000, gust=True) == [0.9] * 1000
    assert paces(pace, 1) == [1]


@pytest.mark.parametrize("breach", Breach)
def test_beyond_them_it_slows_and_then_gives_up(breach):
    assert paces(Pace(), 13, breach=breach) == [0.9] * 4 + [0.5] * 8 + [breach.value]


def test_spells_add_up_and_are_slowly_forgotten():
    pace = Pace()
    paces(pace, 100)  # calm earns no credit
    paces(pace, 6, breach=Breach.TUBE)
    assert paces(pace, 15) == [0.5] * 15
    assert paces(pace, 10)[-4:] == [1] * 4
    assert paces(pace, 9, breach=Breach.TUBE)[-2:] == [0.5, Breach.TUBE.value]
    assert paces(pace, 1) == [0.5]  # with nothing wrong now, there is nothing to give up for
