"""Slips that change no output and no register, whatever the inputs and the state."""

from collections.abc import Mapping

from fixedpoint._engine.middle.algebra import Algebra, known
from fixedpoint._engine.middle.facts import CastSettings
from fixedpoint._engine.middle.outcome import Casts, outcome
from fixedpoint._engine.middle.rewriting import Helper
from fixedpoint._engine.middle.spots import Slipping
from fixedpoint._engine.middle.switches import SWITCHES, Spot
from fixedpoint._engine.program import Op
from fixedpoint._model.batch import SignalWords
from fixedpoint._model.design import Design
from fixedpoint._model.kernel import datapath
from fixedpoint._model.open_loop import closed
from fixedpoint.arith import Overflow, Rounding


class Harmless:
    """The slips of a kernel's design that are proved to be so: `slips in harmless`."""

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

    def __contains__(self, slips: Mapping[Spot, str]) -> bool:
        program, widths = self._right.program, self._right.widths
        slipping = Slipping(program, frozenset(slips))
        if all(self._is_idle(op, slip) for k, slip in slips.items() for op in slipping.places[k]):
            return True
        helpers = slipping.helpers.items()
        casts = Casts(
            widths.casts | {k: each.cast(widths.casts[each.like], widths) for k, each in helpers},
            self._casts.exact,
            {name for name, helper in helpers if self._overflows_again(helper)},
        )
        switches = {SWITCHES: list(map(known, slipping.switches(slips).tolist()))}
        constants = self._constants | switches
        found = outcome(self._algebra, slipping.program, casts, constants, self._results)
        return found is not None and found == self._unchanged

    def _is_idle(self, op: Op, slip: str) -> bool:
        """Whether it is another way to round or to overflow, where that makes no difference."""
        facts = self._right.widths.facts
        if op.kind == "floor":
            return facts[op.args[0]].bounds.point <= 0
        if slip == "resized":
            settings = CastSettings(*facts[op].settings)
            return not (settings.saturates or settings.wraps)
        blind = (Rounding.FLOOR, Rounding.HALF_UP)  # to all but the top dropped bit
        return slip.startswith("twice") and self._casts.of[op.name].rounding in blind

    def _overflows_again(self, helper: Helper) -> bool:
        """Whether a value that saturates in it will do so in the signal that it is meant for."""
        rising = helper.terms and self._right.widths.facts[helper.terms].bounds.low >= 0
        saturates = self._casts.of[helper.like].overflow is not Overflow.WRAP
        return saturates and helper.wider is None and bool(helper.floored or rising)
