"""Rounding and overflow modes, and the vendors' names for them."""

from enum import StrEnum

from floatref import InputError
from floatref.internals import unknown


class Rounding(StrEnum):
    """Which of the two nearest words a value gets. The `half-` modes differ only on ties."""

    FLOOR = "floor"
    CEIL = "ceil"
    TO_ZERO = "to-zero"
    HALF_UP = "half-up"
    HALF_DOWN = "half-down"
    HALF_TO_ZERO = "half-to-zero"
    HALF_AWAY = "half-away"
    HALF_EVEN = "half-even"
    HALF_ODD = "half-odd"

    @staticmethod
    def parse(text: str) -> "Rounding":
        """Read one of our names, or one from fxpmath, APyTypes, HLS, MATLAB or VHDL."""
        name = _normalised(text)
        if name in _AMBIGUOUS:
            raise InputError(
                f'rounding "{text}" means different things to different vendors; '
                f"choose {_AMBIGUOUS[name]}"
            )
        for mode, aliases in _ROUNDING_ALIASES.items():
            if name == mode or name in aliases:
                return mode
        raise unknown("rounding mode", text, list(Rounding))

    def divide(self, numerator: int, denominator: int) -> int:
        """The quotient by a positive denominator, rounded in this mode."""
        below, remainder = divmod(numerator, denominator)
        if remainder == 0:
            return below
        if self.startswith("half") and 2 * remainder != denominator:
            return below + (2 * remainder > denominator)
        return below + self.goes_up(negative=numerator < 0, odd=below % 2 == 1)

    def goes_up(self, negative: bool, odd: bool) -> bool:
        """Whether a tie, or for a directed mode any inexact value, rounds to the higher word.

        `negative` describes the value, and `odd` the word below it.
        """
        match self:
            case Rounding.FLOOR | Rounding.HALF_DOWN:
                return False
            case Rounding.CEIL | Rounding.HALF_UP:
                return True
            case Rounding.TO_ZERO | Rounding.HALF_TO_ZERO:
                return negative
            case Rounding.HALF_AWAY:
                return not negative
            case Rounding.HALF_EVEN:
                return odd
            case Rounding.HALF_ODD:
                return not odd


class Overflow(StrEnum):
    """What becomes of a rounded value that the format cannot hold."""

    SATURATE = "saturate"
    SATURATE_SYMMETRIC = "saturate-symmetric"
    WRAP = "wrap"
    KEEP_SIGN = "keep-sign"  #: the sign bit and the low bits, as `resize` of VHDL's numeric_std

    @property
    def saturates(self) -> bool:
        """Whether a value out of range becomes a limit. The other modes drop high bits."""
        return self in (Overflow.SATURATE, Overflow.SATURATE_SYMMETRIC)

    @staticmethod
    def parse(text: str) -> "Overflow":
        """Read one of our names, or one from HLS or VHDL."""
        name = _normalised(text).removeprefix("fixed-")
        for mode, alias in zip(Overflow, ("sat", "sat-sym", "wrap", "resize"), strict=True):
            if name in (mode, alias):
                return mode
        raise unknown("overflow mode", text, list(Overflow))


def _normalised(text: str) -> str:
    return text.strip().lower().replace("_", "-").removeprefix("ap-").removeprefix("ac-")


_ROUNDING_ALIASES = {
    Rounding.FLOOR: ("trn", "fixed-truncate"),
    Rounding.CEIL: ("trn-inf", "ceiling"),
    Rounding.TO_ZERO: ("trn-zero", "fix", "zero"),
    Rounding.HALF_UP: ("rnd", "nearest-posinf", "nearest"),
    Rounding.HALF_DOWN: ("rnd-min-inf", "nearest-neginf"),
    Rounding.HALF_TO_ZERO: ("rnd-zero", "nearest-zero"),
    Rounding.HALF_AWAY: ("rnd-inf", "nearest-away"),
    Rounding.HALF_EVEN: ("rnd-conv", "around", "convergent", "fixed-round"),
    Rounding.HALF_ODD: ("rnd-conv-odd",),
}
_TRUNCATE = "floor (drop the low bits, as hardware does) or to-zero (as fxpmath does)"
_AMBIGUOUS = {
    "trunc": _TRUNCATE,
    "truncate": _TRUNCATE,
    "round": "half-away (MATLAB's Round), half-up (AP_RND) or half-even (VHDL's fixed_round)",
}
