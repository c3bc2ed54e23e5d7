"""Symbolic values for proving that two steps compute the same. Each is a residue with bounds.

Inputs and registers are random residues of a 64-bit prime, and sums and products are those of the
field. Any other operation, such as a cast or a comparison, is decided by the bounds if it can be.
If not, it gives a fresh random residue for each new set of operands. Two values with one residue
are then the same polynomial of the same such operations, but for a chance far below one in a
billion (Schwartz and Zippel). Different residues prove nothing.
"""

from collections import defaultdict
from collections.abc import Hashable
from fractions import Fraction
from functools import cache, lru_cache, partial
from random import Random
from typing import NamedTuple

from fixedpoint._engine.middle.facts import Bounds
from fixedpoint._engine.program import (
    INTEGER_OPERATIONS,
    Kind,
)
from fixedpoint.arith import Cast

_PRIME = 2**64 - 59
#: The bounds of a quotient, a root or a scaled value, before its cast.
ANY = Bounds(-1 << 512, 1 << 512, 256)
_TRUTH, _INTEGER = Bounds(0, 1), Bounds(-1 << 63, 1 << 63)
_SIGNS = {"<": {-1}, "<=": {-1, 0}, ">": {1}, ">=": {0, 1}, "==": {0}, "!=": {-1, 1}}


class Value(NamedTuple):
    """A number that may depend on the data."""

    residue: int
    bounds: Bounds

    @property
    def integer(self) -> int | None:
        """The value as an `int`, or None unless it is a known integer."""
        low, high, point = self.bounds
        if low != high or (point > 0 and low % (1 << point)):
            return None
        return low >> point if point > 0 else low << -point


@cache
def _power(exponent: int) -> int:
    return pow(2, exponent, _PRIME)


@lru_cache(maxsize=4096)
def known(word: int, point: int = 0) -> Value:
    """The constant `word * 2**-point`, which does not depend on the data."""
    zeros = (word & -word).bit_length() - 1 if word else point
    word, point = word >> max(zeros, 0), point - zeros
    return Value(word * _power(-point) % _PRIME, Bounds(word, word, point))


def _aligned(a: Value, b: Value) -> tuple[Bounds, Bounds]:
    point = max(a.bounds.point, b.bounds.point)
    return a.bounds.at(point), b.bounds.at(point)


def add(a: Value, b: Value) -> Value:
    """`a + b`."""
    if not (a.residue and b.residue):
        return a if a.residue else b
    x, y = _aligned(a, b)
    residue = (a.residue + b.residue) % _PRIME
    return Value(residue, Bounds(x.low + y.low, x.high + y.high, x.point)) if residue else known(0)


def neg(a: Value) -> Value:
    """`-a`."""
    return Value(-a.residue % _PRIME, Bounds(-a.bounds.high, -a.bounds.low, a.bounds.point))


def sub(a: Value, b: Value) -> Value:
    """`a - b`."""
    return add(a, neg(b))


def mul(a: Value, b: Value) -> Value:
    """`a * b`."""
    corners = [x * y for x in a.bounds[:2] for y in b.bounds[:2]]
    low = max(min(corners), 0) if a.residue == b.residue else min(corners)
    bounds = Bounds(low, max(corners), a.bounds.point + b.bounds.point)
    return Value(residue, bounds) if (residue := a.residue * b.residue % _PRIME) else known(0)


def blend(share: Value, chosen: Value, other: Value) -> Value:
    """`chosen if share else other`."""
    if share.integer is not None:
        return chosen if share.integer else other
    residue = other.residue + share.residue * (chosen.residue - other.residue)
    return Value(residue % _PRIME, chosen.bounds.union(other.bounds))


class Algebra:
    """The random residues that the programs of one design share."""

    def __init__(self) -> None:
        self._fresh: dict[Hashable, int] = defaultdict(partial(Random(0).randrange, _PRIME))

    def unknown(self, bounds: Bounds, what: Hashable, *operands: Value) -> Value:
        """The result of an operation of which nothing else is known."""
        if bounds.low == bounds.high:
            return known(bounds.low, bounds.point)
        return Value(self._fresh[what, *(operand.residue for operand in operands)], bounds)

    def _of_any_scale(self, what: Hashable, value: Value) -> tuple[int, int]:
        """The residue of `what` applied to a value, and an exponent of 0, 1 or -1.

        If half or twice the value already has a residue, that is reused, and the exponent says so.
        """
        keys = {k: (what, value.residue * _power(-k) % _PRIME) for k in (0, 1, -1)}
        exponent = next((k for k, key in keys.items() if key in self._fresh), 0)
        return self._fresh[keys[exponent]], exponent

    def compare(self, relation: str, a: Value, b: Value) -> Value:
        """The result of a comparison, as 1 or 0."""
        low, high, _ = (difference := sub(a, b)).bounds
        signs = {(x > 0) - (x < 0) for x in (low, high, min(max(0, low), high))}
        if signs <= _SIGNS[relation] or not signs & _SIGNS[relation]:
            return known(int(signs <= _SIGNS[relation]))
        return Value(self._of_any_scale(relation, difference)[0], _TRUTH)

    def magnitude(self, a: Value) -> Value:
        """The absolute value."""
        if a.bounds.low >= 0 or a.bounds.high <= 0:
            return a if a.bounds.low >= 0 else neg(a)
        residue, exponent = self._of_any_scale("abs", a)
        self._fresh["abs", neg(a).residue * _power(-exponent) % _PRIME] = residue
        return Value(
            residue * _power(exponent) % _PRIME, Bounds(0, a.bounds.magnitude, a.bounds.point)
        )

    def extreme(self, kind: Kind, a: Value, b: Value) -> Value:
        """`min` or `max`, computed as (a + b - |a - b|) / 2 or (a + b + |a - b|) / 2."""
        distance, (x, y) = self.magnitude(sub(a, b)), _aligned(a, b)
        twice = (add if kind == Kind.MAX else sub)(add(a, b), distance)
        low, high = (INTEGER_OPERATIONS[kind](x[k], y[k]) for k in (0, 1))
        return Value(twice.residue * _power(-1) % _PRIME, Bounds(low, high, x.point))

    def integer(self, kind: Kind, *args: Value) -> Value:
        """The result of an operation that gives an integer."""
        numbers = [number for arg in args if (number := arg.integer) is not None]
        if kind in INTEGER_OPERATIONS and len(numbers) == len(args):
            return known(INTEGER_OPERATIONS[kind](*numbers))
        if kind != Kind.FLOOR:
            return self.unknown(_INTEGER, kind, *args)
        low, high, point = args[0].bounds
        if point <= 0:
            return args[0]
        return self.unknown(Bounds(low >> point, high >> point), kind, *args)

    def cast(self, value: Value, cast: Cast, limits: bool) -> Value:
        """Round, and then saturate or wrap unless `limits` is false."""
        low, high, point = value.bounds
        bits = cast.format.fraction_bits
        if point > bits:
            low, high = (cast.round(Fraction(word) / Fraction(2) ** point) for word in (low, high))
            value = self.unknown(Bounds(low, high, bits), (cast.rounding, bits), value)
        low, high, _ = value.bounds.at(bits) if value.residue else (0, 0, bits)
        if not limits or cast.low <= low <= high <= cast.high:
            return value
        ends = (cast.fit(low), cast.fit(high))
        if not cast.overflow.saturates and low != high:
            ends = cast.low, cast.high
        return self.unknown(Bounds(*ends, bits), (cast.overflow, cast.low, cast.high, bits), value)
