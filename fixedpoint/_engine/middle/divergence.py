"""Divergence analysis: which values differ between runs that execute in the lanes of a vector.

Signals differ. Sizes, loop counters and what is computed from them alone are the same in all runs.
"""

from typing import assert_never

from fixedpoint._engine.middle import instructions as low


class Divergence:
    """The divergence analysis of one low-level IR.

    Attributes:
        varying: The values and arrays that may differ between the runs.
        scopes: For each variable, the innermost varying condition around its first store.
        in_step: Whether all runs go through the same loops and addresses, and none can fail.
    """

    def __init__(self, lowered: low.LowLevelIR) -> None:
        self.varying: set[low.Value | low.Array] = set(lowered.signals.values())
        self.scopes: dict[low.Array, low.If | None] = {}
        self.in_step, known = True, 0
        while known < (known := len(self.varying)):
            self._block(lowered.step, None)

    def _block(self, block: list[low.Instruction], scope: low.If | None) -> None:
        for each in block:
            match each:
                case low.Routine(_, _, _, body, result):
                    self._block(body, scope)
                    self._follows(each, result)
                case low.Unary(_, _, operand):
                    self._follows(each, operand)
                case low.Binary(_, _, left, right):
                    self._follows(each, left, right)
                case low.Select(_, condition, chosen, other):
                    self._follows(each, condition, chosen, other)
                case low.Load(_, array, address):
                    self._follows(each, array)
                    self._shared(address and address.flat)
                case low.Store(array, address, value):
                    self._follows(array, value)
                    self._shared(address and address.flat)
                    if not address and self.scopes.setdefault(array, scope) is not scope:
                        self.varying.add(array)
                case low.Loop(_, start, stop, _, _, body):
                    self._shared(start, stop)
                    self._block(body, scope)
                case low.If(condition, chosen, other):
                    self._block(chosen + other, each if condition in self.varying else scope)
                case low.Fail():
                    self.in_step = False
                case low.Setting() | low.Count() | low.Record():
                    pass
                case _:
                    assert_never(each)

    def _follows(self, result: low.Value | low.Array, *sources: low.Value | low.Array) -> None:
        if not self.varying.isdisjoint(sources):
            self.varying.add(result)

    def _shared(self, *values: low.Value | None) -> None:
        self.in_step &= self.varying.isdisjoint(values)
