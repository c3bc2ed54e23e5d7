"""Slips that change no output and no register, whatever the inputs and the state."""

from collections.abc import Mapping

from fixedpoint._engine.middle.algebra import Algebra
from fixedpoint._engine.middle.rewriting import ADDED, Helper
from fixedpoint._engine.middle.rules import FINISHED_BY_A_CAST
from fixedpoint._engine.middle.spots import Slipping
from fixedpoint._engine.middle.switches import SWITCHES, Spot
from fixedpoint._model.batch import SignalWords
from fixedpoint._model.design import Design
from fixedpoint._model.kernel import datapath
from fixedpoint._model.open_loop import closed
from fixedpoint.arith import Overflow, Rounding


class Harmless:
    """The slips of a kernel's design that are proved to be so: `slips in harmless`."""

    def __init__(self, design: Design, constants: SignalWords) -> None:
        self._right = right = datapath(closed(design))
        self._algebra = Algebra(right.wires, constants)
        self._exact = {k for k, w in right.wires.items() if w.exact and w.role == "internal"}
        self._unchanged = self._algebra.outcome(right.program, self._exact, {})

    def __contains__(self, slips: Mapping[Spot, str]) -> bool:
        wires = self._right.wires
        if all(
            slip == "resized" and not wires[k.subject].can_overflow for k, slip in slips.items()
        ):
            return True
        slipping = Slipping(self._right.program, frozenset(slips))
        helpers, switches = slipping.helpers, {SWITCHES: slipping.switches(slips).tolist()}
        exact = self._exact | {k for k, helper in helpers.items() if self._is_idle(k, helper)}
        casts = {k: helper.like for k, helper in helpers.items() if helper == Helper(helper.like)}
        found = self._algebra.outcome(slipping.program, exact, casts, switches)
        return found is not None and found == self._unchanged

    def _is_idle(self, name: str, helper: Helper) -> bool:
        """Whether its cast does nothing, or only what the signal's own cast then does anyway."""
        wire, facts = self._right.wires[helper.like], self._right.widths.facts
        saturates = wire.cast.overflow is not Overflow.WRAP
        if helper.wider is not None:
            held = helper.cast(wire.cast, self._right.widths)
            total = facts[helper.terms].bounds if helper.terms else None
            return bool(total and held.low <= total.low and total.high <= held.high)
        if helper.floored is not None:
            stores = (op for op in self._right.program.ops if op.kind == "store")
            values = [op.args[0] for op in stores if op.name == wire.name]
            point = wire.format.fraction_bits + helper.floored
            whole = all(
                v.kind not in FINISHED_BY_A_CAST and facts[v].bounds.point <= point for v in values
            )
            blind = wire.cast.rounding in (Rounding.FLOOR, Rounding.HALF_UP)
            return bool(helper.floored) and (blind or (whole and saturates) or not wire.rounds)
        if helper.terms:
            return not wire.can_overflow or (saturates and facts[helper.terms].bounds.low >= 0)
        return ADDED in name or "__via" in name or not (wire.rounds or wire.can_overflow)
