"""One number for what a step of a design costs in hardware."""

import re
from dataclasses import dataclass

from fixedpoint import Design
from floatref import InputError
from floatref.internals import shorten


@dataclass(frozen=True)
class HardwareCost:
    """The cost of one step, in one-bit cells.

    Attributes:
        multiplier_area: a * b for each multiplication of a by b bits, or a third of that if a
            factor is a constant, or nothing if that is a power of two; twice the quotient's bits
            times the divisor's for each division; and the result's bits squared for each root.
        adder_bits: The widths of all additions, comparisons and rounding increments.
        stored_bits: The bits of all state and constants.
        slices: The DSP slices that the multiplications take, if a multiplier size is given.
    """

    multiplier_area: int
    adder_bits: int
    stored_bits: int
    slices: int | None = None

    @property
    def area(self) -> int:
        """The multiplier area, the adder bits and the stored bits together."""
        return self.multiplier_area + self.adder_bits + self.stored_bits

    @property
    def total(self) -> int:
        """What is minimised: the slices if they are counted, or else the area."""
        return self.area if self.slices is None else self.slices


def cost_of(design: Design, multiplier: tuple[int, int] | None = None) -> HardwareCost:
    """The cost of one step of a design. `multiplier` is the size of a DSP slice, if they count."""
    cost = design.cost
    multiplications = cost.multiplications - cost.by_shifts
    products, constant, divisions = (
        sum(a * b * n for (a, b), n in each.items())
        for each in (multiplications, cost.by_constants, cost.divisions)
    )
    # A constant has a third of its signed digits set. A divider's cell subtracts and then selects.
    area = products - 2 * constant // 3 + 2 * divisions
    area += sum(bits * bits * n for bits, n in cost.roots.items())
    slices = None
    if multiplier is not None:
        slices = sum(n * slices_for(*widths, multiplier) for widths, n in multiplications.items())
    return HardwareCost(area, cost.adder_bits, cost.stored_bits, slices)


def slices_for(a: int, b: int, multiplier: tuple[int, int]) -> int:
    """How many signed multipliers of that size make up one multiplication of a by b bits.

    Each lower piece of an operand is unsigned, and so gives up a bit of its port.

    >>> slices_for(18, 25, (25, 18)), slices_for(35, 25, (25, 18)), slices_for(32, 32, (25, 18))
    (1, 2, 4)
    """

    def pieces(bits: int, port: int) -> int:
        return max(-((1 - bits) // (port - 1)), 1)

    m, n = multiplier
    return min(pieces(a, m) * pieces(b, n), pieces(a, n) * pieces(b, m))


def multiplier_size(size: str | tuple[int, int]) -> tuple[int, int]:
    """The two port widths of a multiplier that is written as `18x25`."""
    text = size if isinstance(size, str) else "x".join(map(str, size))
    found = re.fullmatch(r"\s*(\d{1,3})\s*[x*\N{MULTIPLICATION SIGN}]\s*(\d{1,3})\s*", text.lower())
    if not found or min(int(found[1]), int(found[2])) < 2:
        raise InputError(
            f'--multiplier takes two widths from 2 up, as in 18x25, not "{shorten(text)}"'
        )
    return int(found[1]), int(found[2])
