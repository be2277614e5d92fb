"""What a mission's file holds and the flight leaves out, summed up in one line for each kind."""

_PLACES_SHOWN = 3


class Omissions:
    def __init__(self) -> None:
        self._places: dict[str, dict[str, None]] = {}  # by kind; a jump can bring one place up again

    def add(self, kind: str, place: str) -> None:
        """`kind` says what is left out, in the plural, and why."""
        self._places.setdefault(kind, {})[place] = None

    def lines(self) -> tuple[str, ...]:
        return tuple(f"Not flown: {kind} ({_listed(list(places))})." for kind, places in self._places.items())


def _listed(places: list[str]) -> str:
    shown = "; ".join(places[:_PLACES_SHOWN])
    others = len(places) - _PLACES_SHOWN
    return f"{shown}; and {others:,} more" if others > 0 else shown
