"""Symbolic execution of one step, on the values of `algebra.py`."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, assert_never

from fixedpoint._engine.middle import algebra as ring
from fixedpoint._engine.middle.algebra import ANY, Algebra, Value, blend, known
from fixedpoint._engine.middle.facts import Bounds, word_bounds
from fixedpoint._engine.program import Kind, Op, Program, ValueKind
from fixedpoint.arith import Cast

_Word = tuple[str, int]


class Casts(NamedTuple):
    """How an assigned value is cast, for each signal.

    Attributes:
        of: Each signal's cast.
        exact: The signals whose cast changes no value.
        unlimited: The signals that round, but whose overflows may be ignored.
    """

    of: Mapping[str, Cast]
    exact: Collection[str]
    unlimited: Collection[str] = ()


class _DataDependent(Exception):
    """A loop's length, or where a word is stored, depends on the data."""


def outcome(
    algebra: Algebra,
    program: Program,
    casts: Casts,
    constants: Mapping[str, Sequence[Value]],
    results: Collection[str],
) -> list[object] | None:
    """The step's range checks, and the residues of the signals in `results` after the step.

    It is None if a loop's length or the index of a store depends on the data.
    """
    step = _Step(algebra, program, casts, constants)
    try:
        step.block(program.body, known(1))
    except _DataDependent:
        return None
    return [step.checks, *([word.residue for word in step.memory[name]] for name in results)]


class _Step:
    """Executes a step. `share` is 1 if a block runs, 0 if not, or else a symbolic condition."""

    def __init__(
        self,
        algebra: Algebra,
        program: Program,
        casts: Casts,
        constants: Mapping[str, Sequence[Value]],
    ) -> None:
        self.algebra, self.program, self.casts = algebra, program, casts
        self.values: dict[Op, Value] = {}
        self.overwritten: dict[_Word, Value] = {}
        self.checks: set[tuple[int, ...]] = set()
        self.memory = {name: list(words) for name, words in constants.items()}
        for name, signal in program.signals.items():
            if signal.role in ("input", "state"):
                cast = casts.of[name]
                bounds = word_bounds(cast.format)
                bounds = bounds._replace(low=cast.low) if signal.role == "state" else bounds
                self.memory[name] = [algebra.unknown(bounds, (name, k)) for k in range(signal.size)]
            elif signal.role != "constant":
                self.memory[name] = [known(0)] * signal.size

    def block(self, block: list[Op], share: Value) -> None:
        for op in block:
            args = [self.values[arg] for arg in op.args]
            match op.kind:
                case Kind.FOR:
                    self.loop(op, share, *args)
                case Kind.IF:
                    self.branch(op, share, args[0])
                case Kind.STORE:
                    self.store(op, self.cast(op.name, args[0]), args[1:])
                case Kind.DELAY:
                    for k in map(known, reversed(_range(args[1], args[0], 1))):
                        self.store(op, self.load(op, [ring.sub(k, args[1])]), [k])
                case Kind.CHECK:
                    if args[0].bounds.low < 0 or ring.sub(*args).bounds.high >= 0:
                        self.checks.add(tuple(value.residue for value in (share, *args)))
                case Kind.COUNT | Kind.COMPLEX:
                    pass  # they change no signal
                case Kind.COUNTER | Kind.TOTAL | Kind.MERGE:
                    pass  # their loop or branch gives them their values
                case kind:
                    self.values[op] = self.value(kind, op, args)

    def loop(self, op: Op, share: Value, start: Value, stop: Value) -> None:
        totals = {total: known(0) for total in op.results if total.operator == "add"}
        for counter in _range(start, stop, op.number):
            self.values[op.blocks[0][0]] = known(counter)
            self.block(op.blocks[0], share)
            for total in op.results:
                term = self.values[total.args[0]]
                totals[total] = self.combined(Kind(total.operator), totals.get(total, term), term)
        self.values |= totals

    def branch(self, op: Op, share: Value, holds: Value) -> None:
        sides = [0, 1] if holds.integer is None else [1 - holds.integer]
        if holds.integer is not None:
            self.block(op.blocks[sides[0]], share)
        else:
            chosen = self.changes(op.blocks[0], ring.mul(share, holds))
            other = self.changes(op.blocks[1], ring.mul(share, ring.sub(known(1), holds)))
            for word in chosen | other:
                old = self.memory[word[0]][word[1]]
                self.write(word, blend(holds, chosen.get(word, old), other.get(word, old)))
        for merge in op.results:
            values = [self.values[merge.args[side]] for side in sides]
            self.values[merge] = blend(holds, values[0], values[-1])

    def changes(self, block: list[Op], share: Value) -> dict[_Word, Value]:
        """The words that a block would store. The memory is left unchanged."""
        outer, self.overwritten = self.overwritten, {}
        self.block(block, share)
        found = {}
        for (name, place), old in self.overwritten.items():
            found[name, place], self.memory[name][place] = self.memory[name][place], old
        self.overwritten = outer
        return found

    def write(self, word: _Word, value: Value) -> None:
        self.overwritten.setdefault(word, self.memory[word[0]][word[1]])
        self.memory[word[0]][word[1]] = value

    def place(self, op: Op, indices: Sequence[Value]) -> int | None:
        signal, flat = self.program.signals[op.name], 0
        for index, length in zip(indices, signal.shape, strict=True):
            if (number := index.integer) is None or not 0 <= number < length:
                return None
            flat = flat * length + number
        return flat * (1 + signal.complex) + op.part

    def load(self, op: Op, indices: Sequence[Value]) -> Value:
        if (place := self.place(op, indices)) is not None:
            return self.memory[op.name][place]
        bounds, words = Bounds(0, 0), self.memory[op.name]
        for word in words:
            bounds = bounds.union(word.bounds)
        return self.algebra.unknown(bounds, (op.name, op.part), *indices, *words)

    def store(self, op: Op, value: Value, indices: Sequence[Value]) -> None:
        if (place := self.place(op, indices)) is None:
            raise _DataDependent
        self.write((op.name, place), value)

    def cast(self, name: str, value: Value) -> Value:
        if name in self.casts.exact:
            return value
        return self.algebra.cast(value, self.casts.of[name], name not in self.casts.unlimited)

    def value(self, kind: ValueKind, op: Op, args: list[Value]) -> Value:
        match kind:
            case Kind.LOAD:
                return self.load(op, args)
            case Kind.CONST:
                return known(op.number)
            case Kind.PARAM:
                return known(self.program.numbers[op.name])
            case Kind.DIM:
                return known(self.program.signals[op.name].shape[op.number])
            case Kind.RESCALE:
                return ring.mul(args[0], known(1, -op.number))
            case Kind.SCALE if (shift := args[1].integer) is not None and abs(shift) < ANY.point:
                return ring.mul(args[0], known(1, -shift))
            case Kind.QUOTIENT | Kind.ROOT | Kind.SCALE:
                positive = op.kind == Kind.ROOT or min(arg.bounds.low for arg in args) >= 0
                return self.algebra.unknown(
                    ANY._replace(low=0) if positive else ANY, op.kind, *args
                )
            case Kind.NOT:
                return ring.sub(known(1), args[0])
            case Kind.COMPARE:
                return self.algebra.compare(op.operator, *args)
            case Kind.ADD | Kind.MIN | Kind.MAX:
                return self.combined(kind, *args)
            case Kind.SUB:
                return ring.sub(*args)
            case Kind.MUL:
                return ring.mul(*args)
            case Kind.NEG:
                return ring.neg(*args)
            case Kind.ABS:
                return self.algebra.magnitude(*args)
            case Kind.FLOOR | Kind.EXPONENT | Kind.FLOORDIV | Kind.MOD:
                return self.algebra.integer(kind, *args)
            case Kind.LSHIFT | Kind.RSHIFT | Kind.AND | Kind.OR | Kind.XOR:
                return self.algebra.integer(kind, *args)
            case _:
                assert_never(kind)

    def combined(self, kind: Kind, a: Value, b: Value) -> Value:
        """The sum, the minimum or the maximum."""
        return ring.add(a, b) if kind is Kind.ADD else self.algebra.extreme(kind, a, b)


def _range(start: Value, stop: Value, step: int) -> range:
    if start.integer is None or stop.integer is None:
        raise _DataDependent
    return range(start.integer, stop.integer, step)
