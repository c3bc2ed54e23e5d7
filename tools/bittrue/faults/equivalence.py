"""Proofs that a change to a cast changes no value, whatever the inputs and the initial state."""

from bittrue.faults.rerun import Start
from fixedpoint.arith import Spec
from fixedpoint.internals import resolved


class Proofs:
    """What is known of the values that reach each cast of a model."""

    def __init__(self, start: Start) -> None:
        self._wires = wires = start.design.signals
        self._reaches = resolved(start.design).reaches(start.constants)
        # If an exact signal saturates symmetrically, its limit moves with its operands' formats.
        self._limits_move = any(w.exact and w.cast.low > w.format.low for w in wires.values())

    def equivalent(self, name: str, spec: Spec) -> bool:
        """Whether changing one mode of the signal, or its fraction bits, is proved harmless."""
        wire = self._wires[name]
        format = wire.format if spec.format in (None, "exact") else spec.format
        new = (wire.spec | spec).cast(format)
        if format == wire.format:
            if wire.role in ("input", "constant"):
                return True  # their words are given, so no mode acts
        elif self._limits_move or (wire.role == "state" and new.format.lsb > wire.format.lsb):
            return False
        return all(reach.casts_alike(wire.cast, new) for reach in self._reaches[name])
