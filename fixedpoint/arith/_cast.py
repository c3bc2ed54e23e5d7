"""The cast: the only place where bits are lost. Exact at any width, on Python integers."""

import math
import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from fixedpoint.arith._format import Format
from fixedpoint.arith._modes import Overflow, Rounding
from floatref import InputError
from floatref.internals import shorten


@dataclass(frozen=True, slots=True)
class Cast:
    """A format with its modes. A value is rounded first; then overflow is handled.

    >>> q = Cast.parse("Q1.3:floor:wrap")
    >>> q.quantize(Fraction(-1, 5)), q.quantize(1)
    (-2, -8)
    """

    format: Format
    rounding: Rounding = Rounding.HALF_EVEN
    overflow: Overflow = Overflow.SATURATE

    @staticmethod
    def parse(text: str) -> "Cast":
        """Read `FORMAT[:ROUNDING[:OVERFLOW]]`. The modes default to half-even and saturate."""
        spec = Spec.parse(text)
        if not isinstance(spec.format, Format):
            raise InputError(f'"{shorten(text)}" needs a format, such as Q1.15')
        return spec.cast(spec.format)

    @property
    def low(self) -> int:
        """The lowest word that the cast gives."""
        symmetric = self.format.signed and self.overflow is Overflow.SATURATE_SYMMETRIC
        return self.format.low + symmetric

    @property
    def high(self) -> int:
        """The highest word that the cast gives."""
        return self.format.high

    @property
    def wrap_base(self) -> int:
        """The lowest word that a value above the range can wrap to."""
        return 0 if self.overflow is Overflow.KEEP_SIGN else self.low

    def in_lsbs(self, numerator: int, denominator: int, point: int = 0) -> tuple[int, int]:
        """`numerator / denominator / 2**point` as a ratio of LSBs, its denominator positive."""
        shift = self.format.fraction_bits - point
        if denominator < 0:
            numerator, denominator = -numerator, -denominator
        return numerator << max(shift, 0), denominator << max(-shift, 0)

    def round(self, value: Fraction | float) -> int:
        """The value as a rounded integer number of LSBs, before overflow is handled."""
        return self.rounding.divide(*self.in_lsbs(*value.as_integer_ratio()))

    def fit(self, rounded: int) -> int:
        """Saturate or wrap a number of LSBs into a word."""
        if self.overflow.saturates:
            return min(max(rounded, self.low), self.high)
        base = self.low if rounded < 0 else self.wrap_base
        return (rounded - base & self.high - self.wrap_base) + base

    def quantize(self, value: Fraction | float) -> int:
        """The word for a value: it is rounded, then saturated or wrapped."""
        return self.fit(self.round(value))

    def divide(self, numerator: Fraction | int, denominator: Fraction | int) -> int:
        """The correctly rounded quotient. x / 0 saturates with the sign of x, and 0 / 0 is 0."""
        if denominator == 0:
            return self.high if numerator > 0 else self.low if numerator < 0 else 0
        return self.quantize(Fraction(numerator) / denominator)

    def sqrt(self, value: Fraction | int) -> int:
        """The correctly rounded square root. That of a negative value is 0."""
        return self.fit(self.rounding.divide(self.root_in_quarters(value), 4))

    def root_in_quarters(self, value: Fraction | int) -> int:
        """The root in quarter LSBs, made odd if inexact so that it rounds as the true root does."""
        square = max(Fraction(value), Fraction(0)) * 4 / self.format.lsb**2
        halves = math.isqrt(math.floor(square))
        return 2 * halves + (halves * halves != square)

    def __str__(self) -> str:
        return f"{self.format}:{self.rounding}:{self.overflow}"


@dataclass(frozen=True, slots=True)
class Spec:
    """Some or all parts of a cast. The format `exact` is as wide as what is assigned to it.

    Attributes:
        spares_exact: Whether the overflow mode is ignored while the format is `exact`.
        bare_hls: Whether the format was written as an HLS type, and no mode was given.
    """

    format: Format | Literal["exact"] | None = None
    rounding: Rounding | None = None
    overflow: Overflow | None = None
    spares_exact: bool = field(default=False, repr=False, kw_only=True)
    bare_hls: bool = field(default=False, repr=False, compare=False, kw_only=True)

    @staticmethod
    def parse(text: str) -> "Spec":
        """Read `FORMAT[:ROUNDING[:OVERFLOW]]`, in which any part may be empty.

        An HLS type that names a mode brings both, with the overflow mode `wrap` unless it is named.
        """
        parts = [part.strip() for part in text.split(":")]
        if len(parts) > 3 or not any(parts):
            raise InputError(f'"{shorten(text)}" is not FORMAT[:ROUNDING[:OVERFLOW]]')
        format, *modes = [*parts, "", ""][:3]
        parsed: Format | Literal["exact"] | None = (
            "exact" if format == "exact" else Format.parse(format) if format else None
        )
        named = re.findall(r",\s*(a[pc]_\w+)", format, re.IGNORECASE)
        if named:
            modes = [given or own for given, own in zip(modes, [*named, "wrap"], strict=False)]
        return Spec(
            parsed,
            Rounding.parse(modes[0]) if modes[0] else None,
            Overflow.parse(modes[1]) if modes[1] else None,
            bare_hls=format.lower().startswith(("ap_", "ac_")) and not any(modes),
        )

    def cast(self, format: Format) -> Cast:
        """A cast to `format` with these modes, or else the default ones."""
        overflow = None if self.spares_exact and self.format == "exact" else self.overflow
        return Cast(format, self.rounding or Rounding.HALF_EVEN, overflow or Overflow.SATURATE)

    def note(self, cast: Cast) -> str:
        """The warning for an HLS type without modes whose `cast` is not HLS's default, or ""."""
        if not self.bare_hls or cast == Cast(cast.format, Rounding.FLOOR, Overflow.WRAP):
            return ""
        return (
            f"HLS would floor and wrap a type without modes, but here it has {cast.rounding} and "
            f"{cast.overflow}; name them, as in ap_fixed<16,1,AP_TRN,AP_WRAP> or Q1.15:floor:wrap"
        )

    def __or__(self, later: "Spec") -> "Spec":
        return Spec(
            later.format or self.format,
            later.rounding or self.rounding,
            later.overflow or self.overflow,
            spares_exact=(later if later.overflow else self).spares_exact,
            bare_hls=later.bare_hls or (self.bare_hls and later == Spec()),
        )

    def __str__(self) -> str:
        return ":".join(str(part or "") for part in (self.format, self.rounding, self.overflow))
