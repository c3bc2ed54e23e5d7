"""What a user can say about a file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """How to read files. Whatever is left at None is found from the file."""

    raw: bool = False
    gain: float | None = None
    radix: str | None = None
