"""Users' names and text, made safe for C, SystemVerilog and VHDL."""

import itertools
import re
from collections.abc import Iterable, Iterator


def identifier(name: str) -> str:
    """The name as ASCII letters, digits and single underscores, starting with a letter.

    >>> identifier("ccm-sg"), identifier("_first.w_"), identifier("8psk")
    ('ccm_sg', 'first_w', 'n8psk')
    """
    joined = "_".join(re.findall(r"[A-Za-z0-9]+", name))
    return joined if joined[:1].isalpha() else f"n{joined}"


def comment(text: object) -> str:
    """The text as one line of ASCII that cannot end or extend a `//` or `--` comment."""
    line = " ".join(str(text).split()).encode("ascii", "backslashreplace").decode()
    line = re.sub(r"\?(?=\?)", "? ", re.sub(r"[^ -~]", " ", line))  # C reads ??/ as a backslash
    return f"{line}." if line.rstrip().endswith("\\") else line


class Namespace:
    """Hands out identifiers that differ from each other even if case is ignored, as in VHDL."""

    def __init__(self, *reserved: str) -> None:
        self._taken = {name.lower() for name in reserved}

    def __iter__(self) -> Iterator[str]:
        """Every identifier that is reserved or claimed, in lower case."""
        return iter(sorted(self._taken))

    def claim(self, name: str, suffixes: Iterable[str] = ("",)) -> str:
        """An identifier for `name` that is free with each suffix: `name`, `name_2`, and so on."""
        first, suffixes = identifier(name), list(suffixes)
        candidates = itertools.chain([first], (f"{first}_{n}" for n in itertools.count(2)))
        while True:
            stem = next(candidates)
            wanted = {(stem + suffix).lower() for suffix in suffixes}
            if self._taken.isdisjoint(wanted):
                self._taken |= wanted
                return stem
