"""Whether two programs compute the same, by the algebra of their steps.

A step runs once, on random residues of a 64-bit prime in place of its inputs and registers. Sums
and products are those of the field. Any other operation, a cast or a comparison among them, gives a
fresh random residue for each new set of operands. Two steps that end with the same residues are the
same polynomials of the same such operations, but for a chance far below one in a trillion
(Schwartz and Zippel). Other residues prove nothing.
"""

import operator
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from random import Random

from fixedpoint._engine.program import WHOLE, Op, Program
from fixedpoint._engine.signal import Wire
from fixedpoint.arith._arrays import Words

_PRIME = 2**64 - 59
_RELATIONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}


class _Unknown(int):
    """The residue of a value that depends on the data."""


#: Any other value is a known number.
_Value = int | Fraction


class _DataDependent(Exception):
    """A loop's length, or where a word is stored, depends on the data."""


def _residue(value: _Value) -> int:
    if isinstance(value, Fraction):
        return value.numerator * pow(value.denominator, -1, _PRIME) % _PRIME
    return value % _PRIME


def _known(*values: _Value) -> bool:
    return _Unknown not in map(type, values)


def _ring(kind: str, *args: _Value) -> _Value:
    if _known(*args):
        return WHOLE[kind](*args)
    return _Unknown(WHOLE[kind](*map(_residue, args)) % _PRIME)


def _blend(share: _Value, chosen: _Value, other: _Value) -> _Value:
    """`chosen if share else other`."""
    if _known(share):
        return chosen if share else other
    return _ring("add", other, _ring("mul", share, _ring("sub", chosen, other)))


class Algebra:
    """The random residues that the programs of one design share."""

    def __init__(self, wires: Mapping[str, Wire], constants: Mapping[str, Words]) -> None:
        self._results = [name for name, wire in wires.items() if wire.role in ("output", "state")]
        self._constants: dict[str, Sequence[_Value]] = {
            name: [word * wires[name].format.lsb for word in words.ravel().tolist()]
            for name, words in constants.items()
        }
        self._fresh: dict[Hashable, int] = defaultdict(partial(Random(0).randrange, _PRIME))

    def unknown(self, what: Hashable, *operands: _Value) -> _Unknown:
        """The result of an operation of which nothing is known."""
        return _Unknown(self._fresh[what, *map(_residue, operands)])

    def outcome(
        self,
        program: Program,
        exact: Collection[str],
        casts: Mapping[str, str],
        constants: Mapping[str, Sequence[int]] | None = None,
    ) -> tuple[object, ...] | None:
        """The outputs and registers after a step, if the algebra can follow it.

        Args:
            program: The design's, or a rewritten one.
            exact: The signals whose casts change nothing.
            casts: For an added signal, the one whose cast it has.
            constants: The values of any added ones.
        """
        step = _Step(self, program, exact, casts, {**self._constants, **(constants or {})})
        try:
            step.block(program.body, 1)
        except _DataDependent:
            return None
        words = (tuple(map(_residue, step.memory[name])) for name in self._results)
        return (*words, frozenset(step.checks))


class _Step:
    """`share` is 1 where a block runs and 0 where it does not, or else an unknown."""

    def __init__(
        self,
        algebra: Algebra,
        program: Program,
        exact: Collection[str],
        casts: Mapping[str, str],
        constants: Mapping[str, Sequence[_Value]],
    ) -> None:
        self.unknown, self.program, self.exact, self.casts = algebra.unknown, program, exact, casts
        self.values: dict[Op, _Value] = {}
        self.checks: set[tuple[int, ...]] = set()
        self.memory: dict[str, list[_Value]] = {}
        for name, signal in program.signals.items():
            given = signal.role in ("input", "state")
            words = (self.unknown(name, k) if given else 0 for k in range(signal.size))
            self.memory[name] = list(constants.get(name, words))

    def block(self, block: list[Op], share: _Value) -> None:
        for op in block:
            args = [self.values[arg] for arg in op.args]
            if op.kind == "for":
                self.loop(op, share, *args)
            elif op.kind == "if":
                self.branch(op, share, args[0])
            elif op.kind == "store":
                self.store(op, share, self.cast(op.name, args[0]), args[1:])
            elif op.kind == "delay":
                for k in reversed(_range(args[1], args[0], 1)):
                    self.store(op, share, self.load(op, [k - args[1]]), [k])
            elif op.kind == "check" and not (_known(*args) and 0 <= args[0] < args[1]):
                self.checks.add(tuple(map(_residue, (share, *args))))
            elif op.type != "none" and op.kind != "counter":
                self.values[op] = self.value(op, args)

    def loop(self, op: Op, share: _Value, start: _Value, stop: _Value) -> None:
        totals: dict[Op, _Value] = {total: 0 for total in op.results if total.operator == "add"}
        for counter in _range(start, stop, op.number):
            self.values[op.blocks[0][0]] = counter
            self.block(op.blocks[0], share)
            for total in op.results:
                term = self.values[total.args[0]]
                totals[total] = self.arithmetic(total.operator, totals.get(total, term), term)
        self.values |= totals

    def branch(self, op: Op, share: _Value, holds: _Value) -> None:
        sides = [not holds] if _known(holds) else [0, 1]
        for side in sides:
            taken = _ring("sub", 1, holds) if side else holds
            self.block(op.blocks[side], _ring("mul", share, taken))
        for merge in op.results:
            values = [self.values[merge.args[side]] for side in sides]
            self.values[merge] = _blend(holds, values[0], values[-1])

    def place(self, op: Op, indices: Sequence[_Value]) -> int | None:
        signal, flat = self.program.signals[op.name], 0
        for index, length in zip(indices, signal.shape, strict=True):
            if not (_known(index) and 0 <= index < length):
                return None
            flat = flat * length + int(index)
        return flat * (1 + signal.complex) + op.part

    def load(self, op: Op, indices: Sequence[_Value]) -> _Value:
        words, place = self.memory[op.name], self.place(op, indices)
        return self.unknown(op.kind, op.part, *indices, *words) if place is None else words[place]

    def store(self, op: Op, share: _Value, value: _Value, indices: Sequence[_Value]) -> None:
        if (place := self.place(op, indices)) is None:
            raise _DataDependent
        self.memory[op.name][place] = _blend(share, value, self.memory[op.name][place])

    def cast(self, name: str, value: _Value) -> _Value:
        if name in self.exact or not value:
            return value
        return self.unknown(("cast", self.casts.get(name, name)), value)

    def value(self, op: Op, args: list[_Value]) -> _Value:
        match op.kind:
            case "load":
                return self.load(op, args)
            case "const":
                return op.number
            case "param":
                return self.program.numbers[op.name]
            case "dim":
                return self.program.signals[op.name].shape[op.number]
            case "rescale":
                return _ring("mul", args[0], Fraction(2) ** op.number)
            case "not":
                return _ring("sub", 1, args[0])
            case "compare" if _known(*args):
                return int(getattr(operator, _RELATIONS[op.operator])(*args))
            case "compare":
                return self.unknown(op.operator, _ring("sub", *args))
        return self.arithmetic(op.kind, *args)

    def arithmetic(self, kind: str, *args: _Value) -> _Value:
        if kind in ("add", "sub", "mul", "neg") or (kind in WHOLE and _known(*args)):
            return _ring(kind, *args)
        residues = list(map(_residue, args))
        if kind == "abs":
            return self.unknown(kind, min(residues[0], _PRIME - residues[0]))
        if kind in ("min", "max"):
            return args[0] if len(set(residues)) == 1 else self.unknown(kind, *sorted(residues))
        return self.unknown(kind, *residues)


def _range(start: _Value, stop: _Value, step: int) -> range:
    if not _known(start, stop):
        raise _DataDependent
    return range(int(start), int(stop), step)
