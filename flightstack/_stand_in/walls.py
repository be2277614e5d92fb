"""The envelope as seen from one place: straight walls, between which all is clear.

Places and velocities are complex numbers: north + i east on the map, or just down.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hypervisor.contracts.orders import SetFence

Places = NDArray[np.complex128]

_LOST_TO_CHORDS_M = 0.05  # where a circle to stay in becomes a polygon
_FEWEST_CHORDS = 16
_MOST_CHORDS = 720
_SLIDES = 4  # tries to turn a velocity along the walls, before it is only shortened
_TINY = 1e-9


class Walls(NamedTuple):
    normals: Places  # of length 1, out of the room
    limits: NDArray[np.float64]  # the most that a place may have along each

    def gaps(self, place: complex) -> NDArray[np.float64]:
        return self.limits - (self.normals.conj() * place).real

    def hold(self, place: complex) -> bool:
        return bool(self.gaps(place).min() >= -_TINY)

    def slide(self, place: complex, velocity: complex, seconds: float) -> complex:
        """A velocity near this one that reaches no wall within that time."""
        allowed = np.maximum(self.gaps(place), 0) / seconds
        for _ in range(_SLIDES):
            excess = (self.normals.conj() * velocity).real - allowed
            worst = excess.argmax()
            if excess[worst] <= _TINY:
                return velocity
            velocity -= complex(excess[worst] * self.normals[worst])
        towards = (self.normals.conj() * velocity).real
        return velocity * float(((allowed + _TINY) / np.maximum(towards, allowed + _TINY)).min())


def between(top: float, bottom: float, down: float) -> Walls:
    """A place beyond them may stay where it is."""
    return Walls(np.array([-1 + 0j, 1 + 0j]), np.array([-min(top, down), max(bottom, down)]))


class Map:
    def __init__(self, envelope: SetFence, margin: float) -> None:
        """Walls stand `margin` metres from the zones' boundaries."""
        edges = []
        rounds = [Walls(np.empty(0, complex), np.empty(0))]
        for zone in envelope.zones:
            points = [complex(north, east) for north, east in zone.points]
            if zone.inside and zone.radius:
                rounds.append(_chords(points[0], zone.radius - margin))
            else:
                edges += [(point, points[index - 1], zone.radius + margin) for index, point in enumerate(points)]
        self._tails, self._heads, self._rims = np.array(edges, complex).reshape(-1, 3).T
        self._round = Walls(*map(np.concatenate, zip(*rounds, strict=True)))

    def around(self, place: complex) -> Walls:
        """Each edge is behind a wall through its nearest point. A place too near one may stay where it is."""
        spans = self._heads - self._tails
        along = (spans.conj() * (place - self._tails)).real / np.maximum(np.abs(spans) ** 2, _TINY)
        ways = self._tails + np.clip(along, 0, 1) * spans - place
        distances = np.maximum(np.abs(ways), _TINY)
        normals = np.concatenate([ways / distances, self._round.normals])
        gaps = np.concatenate([distances - self._rims.real, self._round.gaps(place)])
        return Walls(normals, (normals.conj() * place).real + np.maximum(gaps, 0))


def _chords(centre: complex, radius: float) -> Walls:
    wanted = math.pi * math.sqrt(max(radius, 0) / (2 * _LOST_TO_CHORDS_M))
    count = min(max(math.ceil(wanted), _FEWEST_CHORDS), _MOST_CHORDS)
    normals = np.exp(1j * math.tau * np.arange(count) / count)
    return Walls(normals, (normals.conj() * centre).real + radius * math.cos(math.pi / count))
