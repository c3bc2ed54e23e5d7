"""The float reference that is derived from a bit-true kernel's own step function."""

from collections.abc import Callable, Collection
from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

import floatref
from fixedpoint._engine.signal import Wire
from fixedpoint._model.datapath import Datapath
from fixedpoint._model.design import Design
from fixedpoint._model.kernel import Kernel, datapath
from floatref.internals import Array, Reference, zeros

if TYPE_CHECKING:
    from fixedpoint._engine.back.llvm.jit import Code


class _Derived(Reference):
    fixed: ClassVar[type[Kernel]]

    @cached_property
    def _design(self) -> Design:
        return Design(self.fixed, self.params)

    def ports(self) -> dict[str, floatref.Port]:
        wires = self._design.with_role("input")
        return {name: floatref.Port(wire.shape, wire.complex) for name, wire in wires.items()}

    def initial_state(self) -> dict[str, Array]:
        return {name: _values(wire) for name, wire in self._design.with_role("state").items()}

    def run(self, *inputs: Array) -> dict[str, Array]:
        return self._run(inputs, ["output"])

    def trace(self, /, *inputs: ArrayLike, **named: ArrayLike) -> dict[str, Array]:
        blocks = self._blocks(inputs, named)
        computed = self._run(blocks, ["output", "internal", "state"])
        return dict(zip(self.ports(), blocks, strict=True)) | computed

    def _run(self, inputs: Collection[Array], roles: list[str]) -> dict[str, Array]:
        design, steps = self._design, len(next(iter(inputs)))
        found, wires = datapath(design), design.signals
        found.surroundings.require_current("build the kernel again")
        results = {
            k: zeros((steps, *w.shape), w.complex) for k, w in design.with_role(*roles).items()
        }
        streams = dict(zip(self.ports(), map(np.ascontiguousarray, inputs), strict=True)) | results
        self.registers = {k: np.array(values, order="C") for k, values in self.registers.items()}
        memory = {k: _values(wire) for k, wire in wires.items()} | self.registers
        guards = np.zeros(len(found.program.guards), np.int64)
        first, second = (
            np.array([side[k].ctypes.data if k in side else 0 for k in wires], np.int64)
            for side in (memory, streams)
        )
        pointers = first.ctypes.data, second.ctypes.data, guards.ctypes.data
        if status := _code(found).run(steps, None, *pointers, None):
            check = found.program.ops[status - 1]
            raise check.line.refusal(
                f"in float, the step function indexes {check.name} out of range"
            )
        self.count(**dict(zip(found.program.guards, guards.tolist(), strict=True)))
        return results


def _values(wire: Wire) -> Array:
    values = zeros(wire.shape, wire.complex)
    if wire.role in ("constant", "state"):
        _ = wire.initial_words  # refuses a value of the wrong shape or kind
        values[...] = wire.value
    return values


@lru_cache(maxsize=64)
def _code(found: Datapath) -> "Code":
    from fixedpoint._engine.back.llvm.floats import emit_floats  # LLVM takes a while to load
    from fixedpoint._engine.back.llvm.jit import Code

    ir = emit_floats(found.program, found.widths)
    return Code(ir, f"the reference of {found.program.name}", "recording")


def _derive(kernel: type[Kernel]) -> type[Reference]:
    return type(kernel.__name__, (_Derived,), {"Params": kernel.Params, "fixed": kernel})


#: The float kernel that runs a bit-true kernel's step, with casts that lose nothing.
derived_reference: Callable[..., type[Reference]] = cache(_derive)
