"""Small rules of the messages."""


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """As in "1 row" and "2 rows"."""
    return f"{count} {noun if count == 1 else plural or f'{noun}s'}"
