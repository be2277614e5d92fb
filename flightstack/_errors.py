"""The one error that means "correct your input"."""


class InputError(ValueError):
    """A file, flag or URL is wrong. The message names the source, the place in it and the cause."""

    def __init__(self, source: object, cause: str, place: str = "") -> None:
        super().__init__(source, cause, place)
        self.source = source
        self.cause = cause
        self.place = place

    def __str__(self) -> str:
        if self.place:
            return f"{self.source}: {self.place}: {self.cause}"
        return f"{self.source}: {self.cause}"
