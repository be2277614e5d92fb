"""Users' text must not steer the terminal."""


def as_text(text: object) -> str:
    """With a question mark for each character that is neither printable nor a line's end."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in str(text))
