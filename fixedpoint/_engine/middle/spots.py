"""A program that can be told, at run time, to make the slips of whoever writes it again by hand.

Each place that allows a slip is a spot, and has a word in the constant `SWITCHES`: 0 for the step
as it is, or else the number of a slip. So one compilation serves every slip, and any set of them.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from fixedpoint._engine.program import Line, Op, Program, Type
from fixedpoint._engine.signal import Role, Signal

SWITCHES = "slips__"
_STRICTNESS = {"<": "<=", "<=": "<", ">": ">=", ">=": ">"}
_MOST_HELD = 4096  # words of a signal that may be read late


class Spot(NamedTuple):
    """A place in a step function. Both parts of a complex value are one.

    Attributes:
        kind: `read`, `assignment`, `operator`, `comparison`, `branch`, `limit`, `loop` or `sum`.
        subject: The signal that is read, or the operator.
        target: The signal that is next assigned.
        ordinal: How many spots that are otherwise the same come before it.
    """

    kind: str
    subject: str
    target: str
    line: Line
    ordinal: int


class Helper(NamedTuple):
    """A signal that a slip needs.

    Attributes:
        like: The signal whose format it has.
        terms: If given, it has the fraction bits of this value instead.
    """

    like: str
    terms: Op | None = None


_Slips = Mapping[str, Callable[[], Op]]


class Slipping:
    """The program with switches at the `chosen` spots, or at all.

    Attributes:
        slips: The names of the slips of each of those spots, in the order of the switches.
        helpers: The signals that were added, but for the switches.
    """

    def __init__(self, program: Program, chosen: Collection[Spot] | None) -> None:
        self._old, self._chosen = program, chosen
        self.slips: dict[Spot, list[str]] = {}
        self.helpers: dict[str, Helper] = {}
        self._signals, self._dims = dict(program.signals), dict[str, list[Op]]()
        self._new: dict[Op, Op] = {}
        self._seen, self._line = Counter[tuple[object, ...]](), program.line
        self._targets, target = dict[Op, str](), ""
        for op in reversed(program.ops):
            self._targets[op] = target = op.name if op.kind == "store" else target
        self._sums = {op.args[0]: op for op in program.ops if op.kind == "store"}
        self._sizes, self._before, self._after, body = (list[Op]() for _ in range(4))
        self._block: list[Op] = self._sizes
        for name in program.signals:
            self._dims[name] = [self._copy(op) for op in program.dims[name]]
        self._dims[SWITCHES] = [self._op("dim", "whole", name=SWITCHES)]
        with self._inside(body):
            self._rewrite([op for op in program.body if op not in self._new])
        shape = (max(len(self.slips), 1),)
        self._signals[SWITCHES] = Signal(SWITCHES, "constant", "UQ8.0", shape=shape, sized=False)
        self.program = replace(
            program,
            signals=self._signals,
            body=self._sizes + self._before + body + self._after,
            dims=self._dims,
            executions={},
        )

    @contextmanager
    def _inside(self, block: list[Op]) -> Iterator[list[Op]]:
        outer, self._block = self._block, block
        yield block
        self._block = outer

    def _op(self, kind: str, type: Type, *args: Op, **fields: object) -> Op:
        self._block.append(op := Op(kind, type, self._line, args, **fields))  # type: ignore[arg-type]
        return op

    def _const(self, number: int, type: Type = "whole") -> Op:
        return self._op("const", type, number=number)

    def _test(self, left: Op, relation: str, right: Op) -> Op:
        return self._op("compare", "condition", left, right, operator=relation)

    def _copy(self, op: Op, args: Sequence[Op] | None = None) -> Op:
        args = [self._new[arg] for arg in op.args] if args is None else args
        self._block.append(new := replace(op, args=tuple(args), blocks=[], results=[]))
        self._new[op] = new
        return new

    def _either(self, condition: Op, make: Callable[[], Op], other: Op) -> Op:
        with self._inside([]) as block:
            value = make()
        type = "real" if "real" in (value.type, other.type) else other.type
        merge = Op("merge", type, self._line, (value, other))
        self._op("if", "none", condition, blocks=[block, []], results=[merge])
        return merge

    def _switch(
        self, kind: str, subject: str, op: Op, slips: Collection[str], part: int
    ) -> Op | None:
        """The word of a spot, if it is chosen. An imaginary part joins the real one before it."""
        key = kind, subject, self._targets[op], op.line
        self._seen[key] += not (part and self._seen[key])
        spot = Spot(*key, self._seen[key] - 1)
        if self._chosen is not None and spot not in self._chosen:
            return None
        if self.slips.setdefault(spot, list(slips)) != list(slips):
            return None
        place = self._const(list(self.slips).index(spot))
        return self._op("load", "real", place, name=SWITCHES)

    def _slipped(self, word: Op | None, slips: _Slips, right: Op) -> Op:
        def chosen(word: Op) -> Op:
            value = right
            for number, make in enumerate(slips.values(), 1):
                value = self._either(self._test(word, "==", self._const(number)), make, value)
            return value

        if word is None:
            return right
        return self._either(self._test(word, "!=", self._const(0)), partial(chosen, word), right)

    def _spot(self, kind: str, subject: str, op: Op, slips: _Slips, right: Op) -> Op:
        return self._slipped(self._switch(kind, subject, op, slips, op.part), slips, right)

    def _rewrite(self, block: list[Op]) -> None:
        for op in block:
            self._line, args = op.line, [self._new[arg] for arg in op.args]
            if op.kind == "for":
                self._loop(op, *args)
            elif op.kind == "if":
                self._branch(op, args[0])
            elif op.kind == "store":
                self._store(op, args)
            elif op.kind in ("quotient", "scale"):  # its store must follow at once
                store = self._sums[op]
                self._copy(op, [self._assigned(store, args[0]), args[1]])
            else:
                self._new[op] = self._value(op, self._copy(op))

    def _value(self, op: Op, right: Op) -> Op:
        args = right.args
        if op.kind == "load":
            return self._spot("read", op.name, op, self._misreadings(op, right), right)
        if op.kind == "compare" and op.operator in _STRICTNESS:
            other = partial(self._test, args[0], _STRICTNESS[op.operator], args[1])
            return self._spot(
                "comparison", op.operator, op, {_STRICTNESS[op.operator]: other}, right
            )
        if op.type != "real":
            return right
        operands = {"first": lambda: args[0], "second": lambda: args[1]}
        if op.kind in ("min", "max"):
            return self._spot("limit", op.kind, op, operands, right)
        if op.kind in ("add", "sub"):
            swapped = partial(self._op, "sub" if op.kind == "add" else "add", "real", *args)
            return self._spot("operator", op.kind, op, {"swapped": swapped, **operands}, right)
        return right

    def _signs(self, signal: Signal, part: int, value: Op) -> dict[str, Callable[[], Op]]:
        negated = partial(self._op, "neg", value.type, value)
        conjugated = {"conjugated": negated if part else lambda: value} if signal.complex else {}
        return {"negated": negated, **conjugated}

    def _misreadings(self, op: Op, right: Op) -> _Slips:
        signal, places = self._old.signals[op.name], right.args

        def read(name: str, places: Sequence[Op], part: int = op.part) -> Op:
            return self._op("load", "real", *places, name=name, part=part)

        def moved(axis: int, how: str) -> Op:
            place, length = places[axis], self._dims[op.name][axis]
            if how == "reversed":
                place = self._op(
                    "sub", "whole", length, self._op("add", "whole", place, self._const(1))
                )
            else:
                place = self._op("add", "whole", place, self._const(int(how)))
            beyond = self._test(place, *((">=", self._const(0)) if how == "-1" else ("<", length)))
            there = partial(read, op.name, [*places[:axis], place, *places[axis + 1 :]])
            return self._either(beyond, there, self._const(0))

        slips = self._signs(signal, op.part, right) | {"dropped": partial(self._const, 0)}
        if signal.complex:
            slips["exchanged"] = partial(read, op.name, places, 1 - op.part)
        if signal.role != "constant" and signal.size <= _MOST_HELD:
            slips["late"] = lambda: read(self._held(op.name), places)
            if signal.role == "state":
                slips["later"] = lambda: read(self._held(op.name, twice=True), places)
        for axis in (axis for axis, length in enumerate(signal.shape) if length > 1):
            slips |= {
                f"{how} {axis}": partial(moved, axis, how) for how in ("+1", "-1", "reversed")
            }
        if len(signal.shape) > 1 and signal.shape[0] == signal.shape[1]:
            slips["transposed"] = partial(read, op.name, [places[1], places[0], *places[2:]])
        return slips

    def _declare(self, name: str, helper: Helper, role: Role, whole: bool) -> None:
        like = self._old.signals[helper.like]
        shape = like.shape if whole else ()
        self._signals[name] = Signal(name, role, "exact", shape=shape, complex=like.complex)
        self.helpers[name] = helper
        with self._inside(self._sizes):
            self._dims[name] = [
                self._op("dim", "whole", name=name, number=k) for k in range(len(shape))
            ]

    def _held(self, name: str, twice: bool = False) -> str:
        """A register with a signal as it was when this step began, or when the one before did."""
        source = self._held(name) if twice else name
        if (held := f"{source}__held") not in self.helpers:
            self._declare(held, Helper(name), "state", whole=True)
            with self._inside([]) as block:
                self._copy_words(held, source, [])
            if self._old.signals[name].role == "state":
                self._before[:0] = block
            else:
                self._after += block
        return held

    def _copy_words(self, target: str, source: str, places: list[Op]) -> None:
        if len(places) == len(self._dims[target]):
            for part in range(1 + self._signals[target].complex):
                word = self._op("load", "real", *places, name=source, part=part)
                self._op("store", "none", word, *places, name=target, part=part)
            return
        ends = self._const(0), self._dims[target][len(places)]
        with self._inside([]) as body:
            self._copy_words(target, source, [*places, self._op("counter", "whole")])
        self._op("for", "none", *ends, number=1, blocks=[body])

    def _assigned(self, store: Op, value: Op) -> Op:
        signal = self._old.signals[store.name]
        slips = self._signs(signal, store.part, value)
        for name, power in (("doubled", 1), ("halved", -1)):
            slips[name] = partial(self._op, "rescale", "real", value, number=power)
        return self._spot("assignment", store.name, store, slips, value)

    def _store(self, op: Op, args: list[Op]) -> None:
        finished = op.args[0].kind in ("quotient", "scale", "root")
        self._copy(op, args if finished else [self._assigned(op, args[0]), *args[1:]])

    def _branch(self, op: Op, condition: Op) -> None:
        slips = {k: partial(self._const, n, "condition") for k, n in (("always", 1), ("never", 0))}
        condition = self._spot("branch", "", op, slips, condition)
        blocks: list[list[Op]] = [[], []]
        for old, new in zip(op.blocks, blocks, strict=True):
            with self._inside(new):
                self._rewrite(old)
        self._finish(op, [condition], blocks)

    def _finish(self, op: Op, args: Sequence[Op], blocks: list[list[Op]]) -> None:
        new = self._copy(op, args)
        new.blocks = blocks
        with self._inside(new.results):
            for result in op.results:
                self._copy(result)

    def _loop(self, op: Op, start: Op, stop: Op) -> None:
        if all(total.operator == "add" for total in op.results):  # the others must not be empty
            first, last = (
                partial(self._op, kind, "whole", end, self._const(op.number))
                for kind, end in (("add", start), ("sub", stop))
            )
            ends = [
                {"first": first, "last": partial(_same, start)},
                {"first": partial(_same, stop), "last": last},
            ]
            word = self._switch("loop", "", op, ends[0], 0)
            start, stop = self._slipped(word, ends[0], start), self._slipped(word, ends[1], stop)
        running = self._running_sums(op)
        with self._inside([]) as body:
            self._rewrite(op.blocks[0])
            for total, (word, names) in running.items():
                with self._inside([]) as adding:
                    for name in names.values():
                        where = {"name": name, "part": self._sums[total].part}
                        so_far = self._op("load", "real", **where)
                        added = self._op("add", "real", so_far, self._new[total.args[0]])
                        self._op("store", "none", added, **where)
                self._op("if", "none", self._test(word, "!=", self._const(0)), blocks=[adding, []])
        self._finish(op, [start, stop], [body])
        for total, (word, names) in running.items():
            part = self._sums[total].part
            slips = {
                k: partial(self._op, "load", "real", name=n, part=part) for k, n in names.items()
            }
            self._new[total] = self._slipped(word, slips, self._new[total])

    def _running_sums(self, loop: Op) -> dict[Op, tuple[Op, dict[str, str]]]:
        """For each sum that is assigned as it is: its switch, and its cleared accumulators."""
        found = {}
        for total in loop.results:
            if total.operator != "add" or total.type != "real" or total not in self._sums:
                continue
            store, terms = self._sums[total], {"cast": None, "limited": total.args[0]}
            if word := self._switch("sum", store.name, store, terms, store.part):
                names = {slip: f"{store.name}__{slip}{len(self.helpers)}" for slip in terms}
                for slip, name in names.items():
                    self._declare(name, Helper(store.name, terms[slip]), "internal", whole=False)
                    self._op("store", "none", self._const(0), name=name, part=store.part)
                found[total] = word, names
        return found


def _same(op: Op) -> Op:
    return op
