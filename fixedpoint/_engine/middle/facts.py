"""What the width analysis knows of an operation."""

from typing import Generic, NamedTuple, TypeVar

from fixedpoint.arith import Format

T = TypeVar("T")


class Bounds(NamedTuple):
    """The words from `low` to `high`, with `point` fraction bits."""

    low: int
    high: int
    point: int = 0

    @property
    def bits(self) -> int:
        """The width of the narrowest two's-complement word that holds this range."""
        return max(self.high, ~self.low, 0).bit_length() + 1

    @property
    def magnitude(self) -> int:
        """The largest absolute word."""
        return max(self.high, -self.low)

    def at(self, point: int) -> "Bounds":
        """The same values with more fraction bits."""
        return Bounds(self.low << point - self.point, self.high << point - self.point, point)

    def union(self, other: "Bounds") -> "Bounds":
        """The narrowest bounds that contain these and `other`."""
        a, b = (bounds.at(max(self.point, other.point)) for bounds in (self, other))
        return Bounds(min(a.low, b.low), max(a.high, b.high), a.point)


# The settings of an operation are the numbers of a design that its instructions need. They are
# integers in a `Fact`, and values in the low-level IR.


class Number(NamedTuple, Generic[T]):
    """A single setting: a size, a parameter, a binary point, or the initial value of a total."""

    value: T


class Alignment(NamedTuple):
    """The left shifts that bring two operands to one binary point."""

    first: int
    second: int


class Shift(NamedTuple, Generic[T]):
    """A left shift, and then a right one."""

    up: T
    down: T


class CastSettings(NamedTuple, Generic[T]):
    """A cast in three stages, each of which changes nothing unless its flag is set.

    `t = v << up`; add `if_set` if `t & probe`, else `if_clear`; shift right by `down`. Clamp to
    `low..high`. Wrap as `((t - base) & mask) + base`, and add `kept_sign` if `t` is below 0.
    """

    shifts: T
    saturates: T
    wraps: T
    up: T
    down: T
    probe: T
    if_set: T
    if_clear: T
    low: T
    high: T
    base: T
    kept_sign: T
    mask: T


class QuotientSettings(NamedTuple, Generic[T]):
    """The left shift of the dividend, and the two results of a division by zero."""

    up: T
    low: T
    high: T


class ScaleSettings(NamedTuple, Generic[T]):
    """What is added to the exponent, and the bits of the result that matter."""

    offset: T
    kept: T


class Fact(NamedTuple):
    """The bounds of an operation's result, the bits that it is computed in, and its settings."""

    bounds: Bounds
    bits: int
    settings: tuple[int, ...] = ()


def word_bounds(format: Format) -> Bounds:
    """All the words of a format."""
    return Bounds(format.low, format.high, format.fraction_bits)
