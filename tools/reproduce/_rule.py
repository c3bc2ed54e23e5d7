"""The one rule by which every figure is judged, and the stored results."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

STORED = Path(__file__).with_name("stored")
#: A figure may lie this many standard errors beyond its reference.
MOST_ERRORS = 4
_DIGITS = 6


@dataclass(frozen=True)
class Figure:
    """A measurement. Without a closed form or a bound, its reference is the stored result.

    Attributes:
        error: Its standard error; 0 for a count, or for what the trials fix exactly.
        low: What it must reach.
        high: What it must not pass. A closed form is both.
    """

    name: str
    value: float
    error: float = 0.0
    low: float = -math.inf
    high: float = math.inf

    @property
    def is_stored(self) -> bool:
        """Whether it has no other reference."""
        return (self.low, self.high) == (-math.inf, math.inf)


def closed_form(name: str, value: float, error: float, truth: float) -> Figure:
    """A measurement of what theory gives."""
    return Figure(name, value, error, truth, truth)


def store(path: Path, figures: Sequence[Figure]) -> None:
    """Make these figures the stored results."""
    if values := {each.name: _rounded(each.value) for each in figures if each.is_stored}:
        path.write_text(json.dumps(values, indent=0) + "\n", "utf-8")


def misses(path: Path, figures: Sequence[Figure]) -> Iterator[str]:
    """Each figure that breaks the rule, and each stored one that was not measured."""
    stored = json.loads(path.read_text("utf-8")) if path.exists() else {}
    for each in figures:
        low, high, slack = each.low, each.high, MOST_ERRORS * each.error
        if each.is_stored:
            if each.name not in stored:
                yield f"{each.name} has no stored result"
                continue
            low = high = stored[each.name]
            slack += abs(low) * 10 ** (1 - _DIGITS)
        if not low - slack <= each.value <= high + slack:
            wanted = f"{low:g}" if low == high else f"{low:g} to {high:g}"
            yield f"{each.name} is {each.value:g} ± {each.error:.2g}, not {wanted}"
    for name in sorted(stored.keys() - {each.name for each in figures}):
        yield f"{name} is stored, but was not measured"


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
