"""Q formats, and the vendors' ways of writing them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from floatref import InputError
from floatref.internals import shorten

MIN_BITS, MAX_BITS = 1, 128
MAX_POINT = 512


@dataclass(frozen=True, slots=True)
class Format:
    """A two's-complement or unsigned word that stands for `word * 2**-fraction_bits`.

    The sign counts among the integer bits, and either count may be negative.

    >>> Format.parse("ap_fixed<16,1>").describe()
    'Q1.15 (16 bits)'
    """

    integer_bits: int
    fraction_bits: int
    signed: bool = True

    def __post_init__(self) -> None:
        if not MIN_BITS <= self.word_length <= MAX_BITS:
            raise InputError(
                f"{self} has {self.word_length} bits; a word has from {MIN_BITS} to {MAX_BITS}"
            )
        if abs(self.fraction_bits) > MAX_POINT:
            raise InputError(f"{self}: fraction bits run from -{MAX_POINT} to {MAX_POINT}")

    @staticmethod
    def parse(text: str) -> "Format":
        """Read `Qm.n`, `Qn`, `UQm.n`, or the notation of fxpmath, HLS, MATLAB or VHDL."""
        for pattern, build in _NOTATIONS:
            match = re.fullmatch(pattern, text.strip(), re.IGNORECASE | re.ASCII)
            if match:
                return build(*match.groups())
        raise InputError(
            f'"{shorten(text)}" is not a format; write it like Q1.15, Q15, UQ4.12, fxp-s16/15, '
            "ap_fixed<16,1>, fixdt(1,16,15) or sfixed(0 downto -15)"
        )

    @staticmethod
    def holding(largest: float, word_length: int, signed: bool = True) -> "Format":
        """The finest format of that word length whose range includes `largest`."""
        if signed and word_length == 1:
            raise InputError("a signed word of 1 bit holds no value above 0; give it 2 bits")
        size = abs(Fraction(largest)) or Fraction(1, 2)
        integer_bits = size.numerator.bit_length() - size.denominator.bit_length() + signed
        while True:
            found = Format(integer_bits, word_length - integer_bits, signed)
            if size <= found.high * found.lsb:
                return found
            integer_bits += 1

    @property
    def word_length(self) -> int:
        """The number of bits in a word, sign included."""
        return self.integer_bits + self.fraction_bits

    @property
    def low(self) -> int:
        """The lowest word."""
        return -(1 << self.word_length - 1) if self.signed else 0

    @property
    def high(self) -> int:
        """The highest word."""
        return (1 << self.word_length - self.signed) - 1

    @property
    def lsb(self) -> Fraction:
        """The value of the least significant bit."""
        return Fraction(2) ** -self.fraction_bits

    def resized(self, word_length: int) -> "Format":
        """The format with the same integer bits and another word length."""
        return Format(self.integer_bits, word_length - self.integer_bits, self.signed)

    def hex(self, word: int) -> str:
        """The word masked to the word length, in zero-padded lower-case hexadecimal."""
        return f"{int(word) & (1 << self.word_length) - 1:0{(self.word_length + 3) // 4}x}"

    def describe(self) -> str:
        """The format as text, with its word length: `Q1.15 (16 bits)`."""
        return f"{self} ({self.word_length} {'bit' if self.word_length == 1 else 'bits'})"

    def __str__(self) -> str:
        return f"{'Q' if self.signed else 'UQ'}{self.integer_bits}.{self.fraction_bits}"


def _is_true(text: str) -> bool:
    return text.lower() in ("true", "1")


#: An HLS type's rounding and overflow, which `Spec` reads, and its count of saturation bits.
_MODES = r"(?:,\s*a[pc]_\w+\s*(?:,\s*a[pc]_\w+\s*(?:,\s*0\s*)?)?)?"
_N = r"\s*(-?\d{1,6})\s*"
_NOTATIONS: list[tuple[str, Callable[..., Format]]] = [
    (rf"(u?)q{_N}\.{_N}", lambda u, m, n: Format(int(m), int(n), not u)),
    (r"(u?)q(\d{1,6})", lambda u, n: Format(0 if u else 1, int(n), not u)),
    (rf"fxp-([su]){_N}/{_N}", lambda s, w, n: Format(int(w) - int(n), int(n), s.lower() == "s")),
    (
        rf"ap_(u?)fixed\s*<{_N},{_N}{_MODES}>",
        lambda u, w, m: Format(int(m), int(w) - int(m), not u),
    ),
    (
        rf"ac_fixed\s*<{_N},{_N}(?:,\s*(true|false|1|0)\s*{_MODES})?>",
        lambda w, m, s: Format(int(m), int(w) - int(m), _is_true(s or "1")),
    ),
    (
        rf"(?:fixdt|numerictype)\s*\(\s*(true|false|1|0)\s*,{_N},{_N}\)",
        lambda s, w, n: Format(int(w) - int(n), int(n), _is_true(s)),
    ),
    (
        rf"([su])fixed\s*\({_N}downto{_N}\)",
        lambda s, left, right: Format(int(left) + 1, -int(right), s.lower() == "s"),
    ),
]
