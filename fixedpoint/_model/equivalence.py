"""Equivalent mutations: those that change no output or register, for any input and state."""

from collections.abc import Mapping

from fixedpoint._engine.middle.algebra import Algebra, known
from fixedpoint._engine.middle.facts import CastSettings
from fixedpoint._engine.middle.mutations import Mutating
from fixedpoint._engine.middle.outcome import Casts, outcome
from fixedpoint._engine.middle.rewriting import Helper
from fixedpoint._engine.middle.switches import SWITCHES, MutationSite
from fixedpoint._engine.program import Kind, Op
from fixedpoint._model.batch import SignalWords
from fixedpoint._model.design import Design
from fixedpoint._model.kernel import datapath
from fixedpoint._model.open_loop import closed
from fixedpoint.arith import Overflow, Rounding


class EquivalentMutations:
    """The mutations of a design that are proved equivalent. Test a set of them with `in`."""

    def __init__(self, design: Design, constants: SignalWords) -> None:
        self._right = right = datapath(closed(design))
        wires, self._algebra = right.wires, Algebra()
        self._constants = {
            name: [known(word, wires[name].format.fraction_bits) for word in words.ravel().tolist()]
            for name, words in constants.items()
        }
        self._results = [name for name, wire in wires.items() if wire.role in ("output", "state")]
        exact = {name for name, wire in wires.items() if wire.exact and wire.role == "internal"}
        self._casts = casts = Casts(right.widths.casts, exact)
        self._unchanged = outcome(
            self._algebra, right.program, casts, self._constants, self._results
        )

    def __contains__(self, mutations: Mapping[MutationSite, str]) -> bool:
        program, widths = self._right.program, self._right.widths
        mutating = Mutating(program, frozenset(mutations))
        if all(
            self._is_idle(op, mutation)
            for k, mutation in mutations.items()
            for op in mutating.places[k]
        ):
            return True
        helpers = mutating.helpers.items()
        casts = Casts(
            widths.casts | {k: each.cast(widths.casts[each.like], widths) for k, each in helpers},
            self._casts.exact,
            {name for name, helper in helpers if self._overflows_again(helper)},
        )
        switches = {SWITCHES: list(map(known, mutating.switches(mutations).tolist()))}
        constants = self._constants | switches
        found = outcome(self._algebra, mutating.program, casts, constants, self._results)
        return found is not None and found == self._unchanged

    def _is_idle(self, op: Op, mutation: str) -> bool:
        """Whether the mutation only changes rounding or overflow where that makes no difference."""
        facts = self._right.widths.facts
        if op.kind == Kind.FLOOR:
            return facts[op.args[0]].bounds.point <= 0
        if mutation == "resized":
            settings = CastSettings(*facts[op].settings)
            resizes = self._casts.of[op.name].overflow is Overflow.KEEP_SIGN
            return resizes or not (settings.saturates or settings.wraps)
        blind = (Rounding.FLOOR, Rounding.HALF_UP)  # they read at most the top dropped bit
        return mutation.startswith("twice") and self._casts.of[op.name].rounding in blind

    def _overflows_again(self, helper: Helper) -> bool:
        """Whether a value that saturates in the helper also saturates in its target signal."""
        rising = helper.terms and self._right.widths.facts[helper.terms].bounds.low >= 0
        saturates = self._casts.of[helper.like].overflow.saturates
        return saturates and helper.wider is None and bool(helper.floored or rising)
