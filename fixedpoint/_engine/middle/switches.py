"""Run-time switches for statement mutations: the mistakes of someone who codes a step by hand.

Each mutation site has a word in the constant `SWITCHES`: 0 for the original step, or else the
number of a mutation. So one program serves every mutation, and any set of them.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from fixedpoint._engine.middle.rewriting import Helper, Rewriting
from fixedpoint._engine.middle.rules import FINISHED_BY_A_CAST
from fixedpoint._engine.program import (
    Kind,
    Line,
    Op,
    Program,
)
from fixedpoint._engine.signal import Signal
from fixedpoint.arith._arrays import Words

SWITCHES = "mutations__"


class MutationSite(NamedTuple):
    """A place in a step that can be mutated. The two parts of a complex value share one site.

    Attributes:
        kind: Such as `read`, `assignment`, `operator`, `comparison`, `branch` or `loop`.
        subject: The signal that is read, or the operator.
        target: The signal that is next assigned.
        ordinal: How many earlier sites have the same kind, subject, target and line.
    """

    kind: str
    subject: str
    target: str
    line: Line
    ordinal: int


Mutations = Mapping[str, Callable[[], Op]]


class Switching(Rewriting):
    """A rewriting that can put switches at the `chosen` sites, or at all if that is None.

    Attributes:
        mutations: The names of the mutations of each of those sites, in the order of the switches.
        places: The operations of each site, in the original program.
    """

    def __init__(self, program: Program, chosen: Collection[MutationSite] | None) -> None:
        super().__init__(program)
        self._chosen, self._seen = chosen, Counter[tuple[object, ...]]()
        self.mutations: dict[MutationSite, list[str]] = {}
        self.places: dict[MutationSite, list[Op]] = defaultdict(list)
        self._passages: dict[Helper, str] = {}
        self._users: dict[Op, list[Op]] = defaultdict(list)
        self._targets, target = dict[Op, str](), ""
        for op in reversed(program.ops):
            self._targets[op] = target = op.name if op.kind == Kind.STORE else target
            for arg in op.args:
                self._users[arg].append(op)
        self._dims[SWITCHES] = [self._op(Kind.DIM, "integer", name=SWITCHES)]

    def _declare_switches(self) -> None:
        shape = (len(self.mutations) + 1,)
        self._signals[SWITCHES] = Signal(SWITCHES, "constant", "UQ8.0", shape=shape, sized=False)

    def switches(self, mutations: Mapping[MutationSite, str]) -> Words:
        """The words of `SWITCHES` for these mutations. The last is 1 if any of them reads early."""
        words = [
            names.index(mutations[k]) + 1 if k in mutations else 0
            for k, names in self.mutations.items()
        ]
        return np.array([*words, "early" in mutations.values()], np.int64)

    def _switch(
        self, kind: str, subject: str, op: Op, mutations: Collection[str], part: int
    ) -> Op | None:
        """Load a site's switch, or return None if the site is not chosen."""
        key = kind, subject, self._targets[op], op.line
        self._seen[key] += not (part and self._seen[key])
        site = MutationSite(*key, self._seen[key] - 1)
        if self._chosen is not None and site not in self._chosen:
            return None
        if self.mutations.setdefault(site, list(mutations)) != list(mutations):
            return None
        self.places[site].append(op)
        place = self._const(list(self.mutations).index(site))
        return self._op(Kind.LOAD, "real", place, name=SWITCHES)

    def _mutated(self, word: Op | None, mutations: Mutations, right: Op) -> Op:
        def chosen(word: Op) -> Op:
            value = right
            for number, make in enumerate(mutations.values(), 1):
                value = self._either(self._test(word, "==", self._const(number)), make, value)
            return value

        if word is None:
            return right
        return self._either(self._test(word, "!=", self._const(0)), partial(chosen, word), right)

    def _site(self, kind: str, subject: str, op: Op, mutations: Mutations, right: Op) -> Op:
        return self._mutated(self._switch(kind, subject, op, mutations, op.part), mutations, right)

    def _through(self, helper: Helper, value: Op, part: int) -> Op:
        """Cast a value to a helper signal, and load it. A quotient or root is computed again."""
        name = self._passages.setdefault(helper, f"{helper.like}__via{len(self._passages)}")
        if name not in self.helpers:
            self._declare(name, helper, "internal", shaped=False)
        if value.kind in FINISHED_BY_A_CAST:
            value = self._op(value.kind, "real", *value.args, name=name)
        self._op(Kind.STORE, "none", value, name=name, part=part)
        return self._op(Kind.LOAD, "real", name=name, part=part)

    def _factors(self, signal: Signal, part: int, value: Op) -> dict[str, Callable[[], Op]]:
        mutations: dict[str, Callable[[], Op]] = {
            "negated": partial(self._op, Kind.NEG, value.type, value)
        }
        if signal.complex:
            mutations["conjugated"] = mutations["negated"] if part else lambda: value
        for name, power in (("doubled", 1), ("halved", -1)):
            mutations[name] = partial(self._op, Kind.RESCALE, "real", value, number=power)
        return mutations
