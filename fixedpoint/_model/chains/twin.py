"""A chain in floating point: the float twins of its parts, run in turn."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

import floatref
from fixedpoint._model.chains.layout import Stage
from fixedpoint._model.chains.params import ChainParams
from floatref import InputError
from floatref.internals import Array, Reference


class FloatChain(floatref.Kernel[ChainParams]):
    """Its ports, registers and guards have the names that they have in the bit-true chain."""

    twins: ClassVar[Mapping[str, type[Reference]]]

    def ports(self) -> dict[str, floatref.Port]:
        """The inputs that no wire feeds."""
        signals = self.params._layout.signals
        return {s.name: floatref.Port(s.shape, s.complex) for s in signals if s.role == "input"}

    def reset(self) -> None:
        """Return every part to its initial state."""
        params = self.params._parts
        self._parts = {name: twin(**params[name].as_dict()) for name, twin in self.twins.items()}
        super().reset()

    def initial_state(self) -> dict[str, Array]:
        """The registers of all parts."""
        return {
            f"{name}_{register}": values
            for name, part in self._parts.items()
            for register, values in part.initial_state().items()
        }

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Run each part over the whole block."""
        values = self._values(list(inputs), trace=False)
        signals = self.params._layout.signals
        return {s.name: values[s.name] for s in signals if s.role == "output" and s.name in values}

    def trace(self, /, *inputs: ArrayLike, **named: ArrayLike) -> dict[str, Array]:
        """Like `process`, but return every signal that the parts' own traces have."""
        return self._values(self._blocks(inputs, named), trace=True)

    def _values(self, inputs: list[Array], trace: bool) -> dict[str, Array]:
        values, steps = dict(zip(self.ports(), inputs, strict=True)), len(inputs[0])
        for stage in self.params._stages:
            names = {member.own: member.name for member in stage.members}
            for own, found in self._run_part(stage, values, steps, trace).items():
                if own in self._parts[stage.name].registers:
                    found = found[stage.runs - 1 :: stage.runs]
                elif stage.runs > 1:
                    found = found.reshape(steps, stage.runs, *found.shape[1:])
                values[names.get(own, f"{stage.name}_{own}")] = found
        return values

    def _run_part(
        self, stage: Stage, values: Mapping[str, Array], steps: int, trace: bool
    ) -> dict[str, Array]:
        part, blocks = self._parts[stage.name], []
        wired = {feed.target.name: feed.source.name for feed in stage.feeds}
        sources = {member.own: wired.get(member.name, member.name) for member in stage.members}
        for own, port in part.ports().items():
            if sources.get(own) not in values:
                raise InputError(
                    f"in float, nothing feeds {stage.name}.{own}; each float twin must have the "
                    "ports of its bit-true kernel"
                )
            block = np.ascontiguousarray(values[sources[own]], complex if port.complex else float)
            blocks.append(block.reshape(steps * stage.runs, *port.shape))
        part.registers = {k: self.registers[f"{stage.name}_{k}"] for k in part.registers}
        # `process` would refuse the infinities of a part that has diverged.
        found = part.trace(*blocks) if trace else part._run_on_copies(blocks)
        self.registers |= {f"{stage.name}_{k}": register for k, register in part.registers.items()}
        self.guards |= {f"{stage.name}.{guard}": times for guard, times in part.guards.items()}
        return found
