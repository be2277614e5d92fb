"""Three floats in a tuple, which for so few numbers is faster than an array."""

Vector = tuple[float, float, float]

ZERO: Vector = (0.0, 0.0, 0.0)


def add(first: Vector, second: Vector) -> Vector:
    return first[0] + second[0], first[1] + second[1], first[2] + second[2]
