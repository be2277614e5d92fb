"""The one error that means "mend your input"."""


class InputError(ValueError):
    """A file, flag or URL is wrong. The message names the source, the place in it and the cause."""

    def __init__(self, source: object, cause: str, place: str = "") -> None:
        super().__init__(source, cause, place)

    def __str__(self) -> str:
        source, cause, place = self.args
        return f"{source}: {place}: {cause}" if place else f"{source}: {cause}"
