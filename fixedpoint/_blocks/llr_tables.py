"""Functions of an LLR as tables. `decimal` gives the same digits on every machine."""

from collections.abc import Callable
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import cache

from fixedpoint.language import Value, Vector, index
from floatref.internals import TableParams

#: The default fraction bits of an LLR.
FRACTION_BITS = 3


def _table(
    function: Callable[[Decimal], Decimal], resolution: int, span: int, end: int
) -> list[Fraction]:
    """`function(e^-x)` for x from 0 to `span`. The last entry stands for all x beyond."""
    with localcontext(Context(prec=60)):
        points = (Decimal(-i) / (1 << resolution) for i in range((span << resolution) - 1))
        return [*(Fraction(function(x.exp())) for x in points), Fraction(end)]


@cache
def correction_table(resolution: int) -> list[Fraction]:
    """The table of the log-MAP correction, ln(1 + e^-x)."""
    return _table(lambda odds: (1 + odds).ln(), resolution, resolution + 1, end=0)


@cache
def tanh_table(resolution: int) -> list[Fraction]:
    """The table of tanh(x / 2), the mean of a symbol whose LLR is x."""
    return _table(lambda odds: (1 - odds) / (1 + odds), resolution, 2 * (resolution + 1), end=1)


def look_up(table: Vector, p: TableParams, llr: Value) -> Value:
    """The entry for the magnitude of `llr`."""
    return table[min(index(p.density * abs(llr)), len(table) - 1)]
