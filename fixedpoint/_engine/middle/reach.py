"""The values that can reach each cast, whatever the inputs and the initial state.

The width analysis runs with the constants at their words, and with each internal signal narrowed
to what is assigned to it. It so bounds the range and the finest bit of every value.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from operator import or_

from fixedpoint._engine.middle.facts import Bounds, word_bounds
from fixedpoint._engine.middle.widths import Analysis
from fixedpoint._engine.program import Kind, Op, Program
from fixedpoint._engine.signal import Wire
from fixedpoint.arith import Cast, Spec
from fixedpoint.arith._arrays import Words

_PASSES = 8


_ANY_POINT, _ANY_SIZE = 1 << 16, Fraction(1 << 2048)


@dataclass(frozen=True)
class Reach:
    """The values that can reach a cast.

    Attributes:
        low: The lowest.
        high: The highest.
        point: Each is a multiple of 2^-point.
        ties: Whether one may lie halfway between two words of the signal, if `point` allows.
    """

    low: Fraction
    high: Fraction
    point: int
    ties: bool = True

    @staticmethod
    def of(bounds: Bounds) -> "Reach":
        """All the values within some bounds."""
        lsb = Fraction(2) ** -bounds.point
        point = bounds.point if bounds.magnitude else -_ANY_POINT
        return Reach(bounds.low * lsb, bounds.high * lsb, point)

    def casts_alike(self, old: Cast, new: Cast) -> bool:
        """Whether the signal's own cast, and one with one part changed, give the same values."""
        a, b = old.format, new.format
        if a != b:
            if self.point > min(a.fraction_bits, b.fraction_bits):
                return False
            if not old.overflow.saturates:
                return True
            # The limits move with the LSB, all but the lowest word of the format.
            top, bottom = min(a.high * a.lsb, b.high * b.lsb), max(old.low * a.lsb, new.low * b.lsb)
            return self.high <= top and (self.low >= bottom or old.low == a.low)
        if old.overflow is not new.overflow:
            low, high = old.round(self.low), old.round(self.high)
            if not (old.overflow.saturates and new.overflow.saturates):
                return max(old.low, new.low) <= low and high <= old.high
            return old.low == new.low or low > a.low
        # A value below an unsigned range saturates to 0 however it is rounded.
        negative = self.low < 0 and (a.signed or not old.overflow.saturates)
        dropped = self.point - a.fraction_bits
        return all(
            old.rounding.divide(quarters, 4) == new.rounding.divide(quarters, 4)
            for quarters in range(-8 * negative, 8)
            if (dropped > 1 if quarters % 2 else dropped > 0 and self.ties)
        )


def declared_reach(wire: Wire, unknown: bool) -> Reach:
    """The values that can reach a cast, judged only by its `rounds` and `can_overflow`."""
    format = wire.format
    point = _ANY_POINT if unknown or wire.rounds else format.fraction_bits
    if unknown or wire.can_overflow:
        return Reach(-_ANY_SIZE, _ANY_SIZE, point)
    return Reach(wire.cast.low * format.lsb, format.high * format.lsb, point)


class Narrowed(Analysis):
    """A width analysis that narrows the signals' bounds. They are valid after every pass."""

    def __init__(
        self, program: Program, wires: dict[str, Wire], constants: Mapping[str, Words]
    ) -> None:
        self.wires = wires
        specs = {k: Spec(w.format, w.cast.rounding, w.cast.overflow) for k, w in wires.items()}
        super().__init__(program, specs)
        self.known = {name: word_bounds(wire.format) for name, wire in wires.items()}
        self.known |= {k: _holding(words, wires[k]) for k, words in constants.items()}
        self.stores = defaultdict(list)
        for op in self.program.ops:
            if op.kind == Kind.STORE:
                self.stores[op.name].append(op.args[0])
        self.always_set = _set_before_read(self.program.body, wires)

    def load(self, name: str) -> Bounds:
        """The bounds of the signal that the passes so far have found."""
        return self.known[name]

    def reaches(self) -> dict[str, list[Reach]]:
        """For each signal, the reach of each of its stores."""
        for _ in range(_PASSES):
            self.loaded.clear()
            self.block(self.program.body)
            found = {name: [self._reach(op) for op in self.stores[name]] for name in self.wires}
            for name, wire in self.wires.items():
                if wire.role in ("internal", "output"):
                    stored = [_stored(reach, wire.cast) for reach in found[name]]
                    if name not in self.always_set:
                        stored.append(Bounds(0, 0, min((b.point for b in stored), default=0)))
                    self.known[name] = reduce(Bounds.union, stored)
        given = [name for name, wire in self.wires.items() if wire.role in ("input", "constant")]
        return found | {name: [Reach.of(self.known[name])] for name in given}

    def _reach(self, value: Op) -> Reach:
        found = Reach.of(self.facts[value].bounds)
        if value.kind not in (Kind.QUOTIENT, Kind.ROOT, Kind.SCALE):
            return found
        args = [self.facts[arg].bounds for arg in value.args]
        half = self.wires[value.name].format.fraction_bits + 1
        point, ties = _ANY_POINT, True
        if value.kind == Kind.ROOT:  # the square of a tie has its last bit at 2 * half
            ties = args[0].point >= 2 * half
        elif value.kind == Kind.QUOTIENT:  # a tie needs a divisor with that many low zeros
            ties = args[1].magnitude.bit_length() > half + args[1].point - args[0].point
        else:
            point = args[0].point - args[1].low
        return Reach(found.low, found.high, point, ties)


def _holding(words: Words, wire: Wire) -> Bounds:
    """The bounds of some words, without the low bits that are 0 in all of them."""
    values = words.ravel().tolist() or [0]
    bits = reduce(or_, values)
    zeros = max((bits & -bits).bit_length() - 1, 0)
    return Bounds(min(values) >> zeros, max(values) >> zeros, wire.format.fraction_bits - zeros)


def _stored(reach: Reach, cast: Cast) -> Bounds:
    """The bounds of what the cast makes of the values."""
    low, high, point = cast.round(reach.low), cast.round(reach.high), cast.format.fraction_bits
    if cast.low <= low and high <= cast.high:
        zeros = min(max(point - reach.point, 0), cast.format.word_length)
        return Bounds(low >> zeros, high >> zeros, point - zeros)
    if not cast.overflow.saturates:
        return word_bounds(cast.format)
    return Bounds(cast.fit(low), cast.fit(high), point)


def _set_before_read(body: Iterable[Op], wires: dict[str, Wire]) -> set[str]:
    """The real scalars that are never read while they still hold the 0 of the step's start."""
    early: set[str] = set()
    stored: set[str] = set()

    def follow(block: Iterable[Op], known: frozenset[str]) -> frozenset[str]:
        for op in block:
            if op.kind == Kind.LOAD and op.name not in known:
                early.add(op.name)
            elif op.kind == Kind.STORE:
                known |= {op.name}
                stored.add(op.name)
            sides = [follow(inner, known) for inner in op.blocks]
            if op.kind == Kind.IF:
                known = sides[0] & sides[1]
        return known

    follow(body, frozenset())
    return {name for name in stored - early if wires[name].size == 1}
