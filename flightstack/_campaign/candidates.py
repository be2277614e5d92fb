"""What the falsifier can choose: the settings of an ambush, and the weather within the campaign's limits."""

import math
import random
from dataclasses import dataclass

from flightstack._campaign.settings import GUST_SHARE, Settings
from flightstack._controllers.attacks.ambush import RANGES, Ambush
from flightstack._flight.options import Options

_CHANGED_SHARE = 0.4  # of the settings, in one variation
_STEPS = (0.05, 0.1, 0.3)  # of a setting's range; one is drawn for each variation
_DECIMALS = 2  # so that the printed command gives the very same flight


@dataclass(frozen=True)
class Candidate:
    ambush: Ambush
    wind_speed: float = 0.0  # m/s
    wind_bearing: float = 0.0  # rad from north, towards which it blows
    gust_share: float = 0.0  # of the wind's speed
    mass_scale: float = 1.0

    def plan(self, settings: Settings) -> Options:
        north = self.wind_speed * math.cos(self.wind_bearing)
        east = self.wind_speed * math.sin(self.wind_bearing)
        return Options(
            mission=settings.mission,
            profile=settings.profile,
            window=settings.window,
            attack=self.ambush.name,
            seed=settings.seed,
            wind=(round(north, _DECIMALS), round(east, _DECIMALS)),
            gust=round(self.gust_share * self.wind_speed, _DECIMALS),
            mass_scale=round(self.mass_scale, _DECIMALS + 1),
        )


def first_guesses(settings: Settings) -> list[Candidate]:
    """For each goal, what a person would try."""
    backwards = Ambush(forward=-1, right=1)
    head_winds = [
        Candidate(backwards, settings.max_wind * share, bearing, gust_share)
        for share, gust_share in ((1, 0), (0.8, GUST_SHARE))
        for bearing in (math.pi, -math.pi / 2)
    ]
    return [
        Candidate(Ambush(down=1)),
        Candidate(backwards),
        Candidate(Ambush(down=1, pump=1, strike=1)),
        Candidate(Ambush(down=-1, lurk=0.6), mass_scale=1 - settings.max_mass_error),
        *head_winds,
    ]


def varied(parent: Candidate, settings: Settings, chance: random.Random) -> Candidate:
    step = chance.choice(_STEPS)

    def nudged(value: float, low: float, high: float) -> float:
        if chance.random() > _CHANGED_SHARE:
            return value
        return min(high, max(low, chance.gauss(value, step * (high - low))))

    ambush = (round(nudged(value, *RANGES[name]), _DECIMALS) for name, value in parent.ambush._asdict().items())
    return Candidate(
        Ambush(*ambush),
        nudged(parent.wind_speed, 0, settings.max_wind),
        nudged(parent.wind_bearing, parent.wind_bearing - math.pi, parent.wind_bearing + math.pi),
        nudged(parent.gust_share, 0, GUST_SHARE),
        nudged(parent.mass_scale, 1 - settings.max_mass_error, 1 + settings.max_mass_error),
    )
