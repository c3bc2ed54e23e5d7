"""A program that can be told, at run time, to make the slips of whoever writes it again by hand.

Each place that allows a slip is a spot, and has a word in the constant `SWITCHES`: 0 for the step
as it is, or else the number of a slip. So one compilation serves every slip, and any set of them.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fixedpoint._engine.middle.rewriting import ADDED, Helper, Rewriting
from fixedpoint._engine.program import Line, Op, Program
from fixedpoint._engine.signal import Signal
from fixedpoint.arith._arrays import Words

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


_Slips = Mapping[str, Callable[[], Op]]


class Slipping(Rewriting):
    """The program with switches at the `chosen` spots, or at all.

    Attributes:
        slips: The names of the slips of each of those spots, in the order of the switches.
    """

    def __init__(self, program: Program, chosen: Collection[Spot] | None) -> None:
        super().__init__(program)
        self._chosen, self._seen = chosen, Counter[tuple[object, ...]]()
        self.slips: dict[Spot, list[str]] = {}
        self._targets, target = dict[Op, str](), ""
        for op in reversed(program.ops):
            self._targets[op] = target = op.name if op.kind == "store" else target
        self._stores = {op.args[0]: op for op in program.ops if op.kind == "store"}
        self._dims[SWITCHES] = [self._op("dim", "whole", name=SWITCHES)]
        self._rewrite_step()
        shape = (max(len(self.slips), 1),)
        self._signals[SWITCHES] = Signal(SWITCHES, "constant", "UQ8.0", shape=shape, sized=False)

    def switches(self, slips: Mapping[Spot, str]) -> Words:
        """The words of `SWITCHES` that make these slips."""
        words = [names.index(slips[k]) + 1 if k in slips else 0 for k, names in self.slips.items()]
        return np.array(words or [0])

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

    def _value(self, op: Op, args: Sequence[Op]) -> Op:
        if op.kind in ("quotient", "scale"):  # its store must follow at once
            return self._copy(op, [self._assigned(self._stores[op], args[0]), args[1]])
        right = self._copy(op, args)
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

    def _factors(self, signal: Signal, part: int, value: Op) -> dict[str, Callable[[], Op]]:
        slips: dict[str, Callable[[], Op]] = {
            "negated": partial(self._op, "neg", value.type, value)
        }
        if signal.complex:
            slips["conjugated"] = slips["negated"] if part else partial(_same, value)
        for name, power in (("doubled", 1), ("halved", -1)):
            slips[name] = partial(self._op, "rescale", "real", value, number=power)
        return slips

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

        slips = self._factors(signal, op.part, right) | {"dropped": partial(self._const, 0)}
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

    def _held(self, name: str, twice: bool = False) -> str:
        """A register with a signal as it was when this step began, or when the one before did."""
        source = self._held(name) if twice else name
        if (held := source + ADDED) not in self.helpers:
            self._declare(held, Helper(name), "state", whole=True)
            with self._inside([]) as block:
                self._each_word(held, partial(self._move, source, held))
            if self._old.signals[name].role == "state":
                self._before[:0] = block
            else:
                self._after += block
        return held

    def _assigned(self, store: Op, value: Op) -> Op:
        slips = self._factors(self._old.signals[store.name], store.part, value)
        return self._spot("assignment", store.name, store, slips, value)

    def _store(self, op: Op, args: Sequence[Op]) -> None:
        finished = op.args[0].kind in ("quotient", "scale", "root")
        self._copy(op, args if finished else [self._assigned(op, args[0]), *args[1:]])

    def _branch(self, op: Op, condition: Op) -> None:
        slips = {k: partial(self._const, n, "condition") for k, n in (("always", 1), ("never", 0))}
        super()._branch(op, self._spot("branch", "", op, slips, condition))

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
                        where = {"name": name, "part": self._stores[total].part}
                        so_far = self._op("load", "real", **where)
                        added = self._op("add", "real", so_far, self._new[total.args[0]])
                        self._op("store", "none", added, **where)
                self._op("if", "none", self._test(word, "!=", self._const(0)), blocks=[adding, []])
        self._finish(op, [start, stop], [body])
        for total, (word, names) in running.items():
            part = self._stores[total].part
            slips = {
                k: partial(self._op, "load", "real", name=n, part=part) for k, n in names.items()
            }
            self._new[total] = self._slipped(word, slips, self._new[total])

    def _running_sums(self, loop: Op) -> dict[Op, tuple[Op, dict[str, str]]]:
        """For each sum that is assigned as it is: its switch, and its cleared accumulators."""
        found = {}
        for total in loop.results:
            if total.operator != "add" or total.type != "real" or total not in self._stores:
                continue
            store, terms = self._stores[total], {"cast": None, "limited": total.args[0]}
            if word := self._switch("sum", store.name, store, terms, store.part):
                names = {slip: f"{store.name}__{slip}{len(self.helpers)}" for slip in terms}
                for slip, name in names.items():
                    self._declare(name, Helper(store.name, terms[slip]), "internal", whole=False)
                    self._op("store", "none", self._const(0), name=name, part=store.part)
                found[total] = word, names
        return found


def _same(op: Op) -> Op:
    return op
