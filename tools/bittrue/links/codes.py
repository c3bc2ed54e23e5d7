"""Spreading codes, as text with + or - for each chip."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bittrue.links.link import random_signs
from floatref import InputError, param
from floatref.internals import Array, WindowParams, chip_count, code_text

#: For each length, the feedback taps of a preferred pair of shift registers.
_PREFERRED_PAIRS = {
    7: ((3, 1), (3, 2)),
    31: ((5, 2), (5, 4, 3, 2)),
    63: ((6, 1), (6, 5, 2, 1)),
    127: ((7, 3), (7, 3, 2, 1)),
    511: ((9, 4), (9, 6, 4, 3)),
    1023: ((10, 3), (10, 8, 3, 2)),
}
GOLD_LENGTHS = tuple(_PREFERRED_PAIRS)


@dataclass(frozen=True, kw_only=True)
class CodesParams(WindowParams):
    """The spreading codes of several users."""

    codes: str | tuple[str, ...] | None = param(
        None, "the first users' codes, as +--+,++-- (the others get Gold codes)"
    )

    def check(self) -> None:
        """Store the codes as a tuple of texts, and check that they are equally long."""
        if self.codes is not None:
            items = self.codes.split(",") if isinstance(self.codes, str) else self.codes
            codes = tuple(code_text(item.strip(), "each of the codes") for item in items)
            lengths = sorted({len(code) for code in codes})
            if len(lengths) > 1:
                raise InputError(
                    f"the codes differ in length: {lengths[0]} and {lengths[-1]} chips"
                )
            object.__setattr__(self, "codes", codes or None)
        super().check()

    @property
    def given_codes(self) -> tuple[str, ...]:
        """The codes that the user gave, if any."""
        return tuple(self.codes or ())

    @property
    def chips(self) -> int:
        """The chips per symbol, from `spreading` or from the given codes."""
        return chip_count(self.spreading, next(iter(self.given_codes), None))


@cache
def gold_codes(chips: int) -> tuple[str, ...]:
    """The `chips` + 2 Gold codes: two m-sequences, then one times each shift of the other."""
    first, second = (_m_sequence(taps) for taps in _PREFERRED_PAIRS[chips])
    family = [first, second, *(first * np.roll(second, -shift) for shift in range(chips))]
    return tuple(code_text(code.tolist()) for code in family)


def random_codes(rng: np.random.Generator, count: int, chips: int) -> list[str]:
    """Codes of independent, equally likely chips."""
    return [code_text(code) for code in random_signs(rng, (count, chips)).tolist()]


def _m_sequence(taps: tuple[int, ...]) -> Array:
    bits = [1] + [0] * (taps[0] - 1)
    while len(bits) < 2 ** taps[0] - 1:
        bits.append(sum(bits[-tap] for tap in taps) % 2)
    return np.where(bits, -1, 1)
