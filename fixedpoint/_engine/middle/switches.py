"""A program that can be told, at run time, to make the slips of whoever writes it again by hand.

Each place that allows a slip is a spot, and has a word in the constant `SWITCHES`: 0 for the step
as it is, or else the number of a slip. So one compilation serves every slip, and any set of them.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from fixedpoint._engine.middle.rewriting import Helper, Rewriting
from fixedpoint._engine.middle.rules import FINISHED_BY_A_CAST
from fixedpoint._engine.program import Line, Op, Program
from fixedpoint._engine.signal import Signal
from fixedpoint.arith._arrays import Words

SWITCHES = "slips__"


class Spot(NamedTuple):
    """A place in a step function. Both parts of a complex value are one.

    Attributes:
        kind: Such as `read`, `assignment`, `operator`, `comparison`, `branch` or `loop`.
        subject: The signal that is read, or the operator.
        target: The signal that is next assigned.
        ordinal: How many spots that are otherwise the same come before it.
    """

    kind: str
    subject: str
    target: str
    line: Line
    ordinal: int


Slips = Mapping[str, Callable[[], Op]]


class Switching(Rewriting):
    """The means to put switches at the `chosen` spots, or at all.

    Attributes:
        slips: The names of the slips of each of those spots, in the order of the switches.
        places: The operations of each, in the program as it was.
    """

    def __init__(self, program: Program, chosen: Collection[Spot] | None) -> None:
        super().__init__(program)
        self._chosen, self._seen = chosen, Counter[tuple[object, ...]]()
        self.slips: dict[Spot, list[str]] = {}
        self.places: dict[Spot, list[Op]] = defaultdict(list)
        self._passages: dict[Helper, str] = {}
        self._users: dict[Op, list[Op]] = defaultdict(list)
        self._targets, target = dict[Op, str](), ""
        for op in reversed(program.ops):
            self._targets[op] = target = op.name if op.kind == "store" else target
            for arg in op.args:
                self._users[arg].append(op)
        self._dims[SWITCHES] = [self._op("dim", "whole", name=SWITCHES)]

    def _declare_switches(self) -> None:
        shape = (len(self.slips) + 1,)
        self._signals[SWITCHES] = Signal(SWITCHES, "constant", "UQ8.0", shape=shape, sized=False)

    def switches(self, slips: Mapping[Spot, str]) -> Words:
        """The words of `SWITCHES` that make these slips. The last says if any reads early."""
        words = [names.index(slips[k]) + 1 if k in slips else 0 for k, names in self.slips.items()]
        return np.array([*words, "early" in slips.values()], np.int64)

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
        self.places[spot].append(op)
        place = self._const(list(self.slips).index(spot))
        return self._op("load", "real", place, name=SWITCHES)

    def _slipped(self, word: Op | None, slips: Slips, right: Op) -> Op:
        def chosen(word: Op) -> Op:
            value = right
            for number, make in enumerate(slips.values(), 1):
                value = self._either(self._test(word, "==", self._const(number)), make, value)
            return value

        if word is None:
            return right
        return self._either(self._test(word, "!=", self._const(0)), partial(chosen, word), right)

    def _spot(self, kind: str, subject: str, op: Op, slips: Slips, right: Op) -> Op:
        return self._slipped(self._switch(kind, subject, op, slips, op.part), slips, right)

    def _through(self, helper: Helper, value: Op, part: int) -> Op:
        """A value, once it is cast to a helper. One that only a cast can finish is made anew."""
        name = self._passages.setdefault(helper, f"{helper.like}__via{len(self._passages)}")
        if name not in self.helpers:
            self._declare(name, helper, "internal", whole=False)
        if value.kind in FINISHED_BY_A_CAST:
            value = self._op(value.kind, "real", *value.args, name=name)
        self._op("store", "none", value, name=name, part=part)
        return self._op("load", "real", name=name, part=part)

    def _factors(self, signal: Signal, part: int, value: Op) -> dict[str, Callable[[], Op]]:
        slips: dict[str, Callable[[], Op]] = {
            "negated": partial(self._op, "neg", value.type, value)
        }
        if signal.complex:
            slips["conjugated"] = slips["negated"] if part else lambda: value
        for name, power in (("doubled", 1), ("halved", -1)):
            slips[name] = partial(self._op, "rescale", "real", value, number=power)
        return slips
