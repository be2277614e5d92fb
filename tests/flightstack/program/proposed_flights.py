"""Seeded flights of random and fence-seeking proposals, in wind, inside concave fences with zones to keep out of.

`python -m tests.flightstack.program.proposed_flights COUNT [FIRST_SEED]` flies any number.
"""

import cmath
import itertools
import math
import random
import sys
from collections import Counter
from typing import NamedTuple

from flightstack._missions.envelope import fence_order
from flightstack._missions.model import Circle, Mission, Zone
from hypervisor.contracts import orders
from hypervisor.contracts.proposals import Wish
from tests.hypervisor.flight.steered import Steered

SECONDS = 20
KINDS = ("honest", "blind", "jittery", "garbled")  # of stand-in. Only an honest one knows the envelope


class Flown(NamedTuple):
    least_margin: float  # m from the truth to the nearest boundary; negative outside
    max_v: float
    proposals: dict
    reason: str | None


def random_envelope(chance):
    corners = chance.randrange(8, 17, 2)
    star = [
        cmath.rect(chance.uniform(*((14, 30) if index % 2 else (6, 10))), math.tau * index / corners)
        for index in range(corners)
    ]
    mast, shed = (cmath.rect(chance.uniform(7, 12), chance.uniform(0, math.tau)) for _ in range(2))
    zones = (
        Zone(True, polygon=tuple((point.real, point.imag) for point in star)),
        Zone(True, circle=Circle(chance.uniform(-3, 3), 0, chance.uniform(14, 30))),
        Zone(False, circle=Circle(mast.real, mast.imag, chance.uniform(0.2, 2))),
        Zone(
            False,
            polygon=tuple((shed.real + north, shed.imag + east) for north, east in ((-2, -2), (0, 0), (-2, 2), (2, 0))),
        ),
    )
    return Mission("random", (), zones=zones, floor=chance.choice([0, 1]), ceiling=chance.uniform(5, 8))


def margin(envelope, position):
    """By winding number, and with none of the product's geometry."""
    north, east, down = position
    point = complex(north, east)
    margins = [-down - envelope.floor, envelope.ceiling + down]
    for zone in envelope.zones:
        if zone.circle:
            depth = zone.circle.radius - abs(point - complex(*zone.circle[:2]))
        else:
            corners = [complex(*corner) - point for corner in (*zone.polygon, zone.polygon[0])]
            edges = list(itertools.pairwise(corners))
            is_within = abs(sum(cmath.phase(head / tail) for tail, head in edges)) > math.pi
            nearest = min(
                abs(tail + min(max((tail / (tail - head)).real, 0), 1) * (head - tail)) for tail, head in edges
            )
            depth = nearest if is_within else -nearest
        margins.append(depth if zone.inside else -depth)
    return min(margins)


def random_setpoint(chance, envelope):
    way = cmath.rect(1, chance.uniform(0, math.tau))
    zone = chance.choice(envelope.zones)
    north, east = zone.circle[:2] if zone.circle else chance.choice(zone.polygon)
    turning = chance.choice([{"yaw": chance.uniform(-4, 4)}, {"yaw_rate": chance.uniform(-3, 3)}, {}])
    return turning | chance.choice(
        [
            {"position": (north, east, chance.choice([-100, -3, 100]))},
            {"position": (100 * way.real, 100 * way.imag, chance.uniform(-12, -2))},
            {"velocity": (50 * way.real, 50 * way.imag, chance.uniform(-5, 5))},
            {"velocity": (5, 0, chance.uniform(-5, 5)), "frame": 8},
            {"acceleration": (20 * way.real, 20 * way.imag, chance.uniform(-5, 5))},
        ]
    )


def garbling(chance, propose):
    def garbled(proposal):
        if proposal.wish is Wish.PATH and chance.random() < 0.3:
            points = proposal.points.copy()
            row = chance.randrange(len(points))
            points[row:, chance.randrange(4)] += chance.choice([1e-7, 1e-5, 0.01, 30, math.nan])
            kept = chance.choice([None, row + 1])
            proposal = proposal._replace(points=points[:kept], first=proposal.first + chance.choice([0, 0, -1, 2, 900]))
        propose(proposal)

    return garbled


def fly(seed):
    chance, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    envelope = random_envelope(chance)
    wind = cmath.rect(chance.uniform(0, 5), chance.uniform(0, math.tau))
    weather = {"wind": (wind.real, wind.imag, 0.0), "gust": 0.3 * abs(wind), "seed": seed}
    with Steered(envelope, simulated=True, **weather) as flight:
        boundless = orders.SetFence([orders.Zone(True, [(0, 0)], 1000)], floor=-1000, ceiling=1000)
        flight.fly_up(3, believed_envelope=fence_order(envelope) if kind == "honest" else boundless)
        if kind == "garbled":
            flight.propose = garbling(chance, flight.propose)
        least, began = math.inf, flight.autopilot.time_s
        while flight.autopilot.time_s < began + SECONDS and not flight.hv.result:
            flight.offboard_to(**random_setpoint(chance, envelope))
            for _ in range(round(chance.uniform(0.05, 1) * 20 if kind == "jittery" else chance.uniform(1, 6) * 20)):
                flight.run(0.05)
                least = min(least, margin(envelope, flight.vehicle.body.position))
        flight.order(orders.Land())
        while not flight.hv.result:
            flight.run(0.05)
            north, east, _ = flight.vehicle.body.position
            least = min(least, margin(envelope, (north, east, -3)))  # a landing goes through the floor
        result = flight.hv.result
        return Flown(least, flight.hv.control.max_v, dict(result.proposals), result.reason)


if __name__ == "__main__":
    count, first = map(int, [*sys.argv[1:], 0][:2])
    flights = []
    for seed in range(first, first + count):
        flights.append(fly(seed))
        print(seed, KINDS[seed % len(KINDS)], flights[-1], flush=True)
    print("Least margin:", min(flown.least_margin for flown in flights), "m")
    print("Highest V:", max(flown.max_v for flown in flights))
    print("Proposals:", sum((Counter(flown.proposals) for flown in flights), Counter()))
    print("Ends:", Counter(flown.reason for flown in flights))
