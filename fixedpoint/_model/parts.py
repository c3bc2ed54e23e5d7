"""The kernels that a receiver's wiring is handed: all float, or all fixed."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

import fixedpoint
import floatref
from fixedpoint import Design
from fixedpoint._engine.signal import Activity, Wire, merge_activity
from fixedpoint._model.kernel import Block
from fixedpoint.arith import recast
from floatref._model.kernel import Array


@dataclass(frozen=True)
class Part:
    """One kind of kernel in a receiver. All its instances have the same formats.

    Attributes:
        fixed: The bit-true class.
        reference: Its float twin.
        params: Their parameters.
        wires: For each signal that is the same wire as another, that one's name in the receiver.
            Such a signal has no name or format of its own.
        formats: Specs that differ here from the kernel's defaults.
        steps: Steps per frame over all instances, for the cost.
        copies: Instances whose state is held at one time, for the cost.
    """

    fixed: type[fixedpoint.Kernel]
    reference: type[floatref.Kernel[Any]]
    params: Mapping[str, Any] = field(default_factory=dict)
    wires: Mapping[str, str] = field(default_factory=dict)
    formats: Mapping[str, str] = field(default_factory=dict)
    steps: int = 1
    copies: int = 1


class Instance:
    """A running kernel of a part. Its `kernel` has the state."""

    def __init__(self, parts: "Parts", name: str, kernel: Any) -> None:
        self._parts, self._name, self.kernel = parts, name, kernel

    def process(self, *inputs: Array, **named: Array) -> Any:
        """The kernel's `process`, with its guards and outputs reported to the receiver."""
        outputs = self.kernel.process(*inputs, **named)
        if getattr(self.kernel, "recording", False):
            words = self.kernel._blocks(inputs, named)
            merge_activity(self.kernel.activity, {name: Activity.of(words[name]) for name in words})
        self._parts._note(self._name, self.kernel, outputs)
        return outputs


class Parts:
    """Makes a receiver's kernels, and hides whether arrays hold floats or words.

    Complex words have a last axis of 2, so wiring indexes and joins arrays from the front.
    """

    def __init__(self, receiver: Any, tracing: bool) -> None:
        self._receiver, self._tracing = receiver, tracing
        self._outputs: dict[str, list[Array]] = defaultdict(list)

    def make(self, part: str, **params: Any) -> Instance:
        """A kernel of that part in its initial state, with some parameters changed."""
        raise NotImplementedError

    def symbols(self, signal: str, signs: Array) -> Array:
        """Integers -1, 0 and +1 as real values of a signal."""
        raise NotImplementedError

    def convert(self, array: Array, source: str, target: str) -> Array:
        """Values of one signal, cast to another."""
        raise NotImplementedError

    def split(self, array: Array) -> tuple[Array, Array]:
        """The real and imaginary parts of complex values."""
        raise NotImplementedError

    def join(self, real: Array, imag: Array) -> Array:
        """Complex values from their parts."""
        raise NotImplementedError

    def traced(self) -> dict[str, Array]:
        """If tracing, each output of each part: all its elements, in the order of the calls."""
        return {name: np.concatenate(blocks) for name, blocks in self._outputs.items()}

    def _note(self, part: str, kernel: Any, outputs: Any) -> None:
        totals = self._receiver.guards
        for guard, times in kernel.guards.items():
            totals[f"{part}.{guard}"] = totals.get(f"{part}.{guard}", 0) + times
            kernel.guards[guard] = 0
        if self._tracing:
            for name, block in outputs._asdict().items():
                self._outputs[f"{part}.{name}"].append(self._elements(kernel, name, block))

    def _elements(self, kernel: Any, name: str, block: Array) -> Array:
        return block.flatten()


class FloatParts(Parts):
    """The float kernels."""

    def __init__(self, parts: Mapping[str, Part], receiver: Any, tracing: bool) -> None:
        super().__init__(receiver, tracing)
        self._parts = parts

    def make(self, part: str, **params: Any) -> Instance:
        """See `Parts`."""
        declared = self._parts[part]
        return Instance(self, part, declared.reference(**{**declared.params, **params}))

    def symbols(self, signal: str, signs: Array) -> Array:
        """See `Parts`."""
        return np.asarray(signs, np.float64)

    def convert(self, array: Array, source: str, target: str) -> Array:
        """See `Parts`."""
        return array

    def split(self, array: Array) -> tuple[Array, Array]:
        """See `Parts`."""
        return array.real, array.imag

    def join(self, real: Array, imag: Array) -> Array:
        """See `Parts`."""
        return real + 1j * imag


class FixedParts(Parts):
    """The bit-true kernels."""

    def __init__(
        self,
        designs: Mapping[str, Design],
        wires: Mapping[str, Wire],
        receiver: Block,
        tracing: bool,
    ) -> None:
        super().__init__(receiver, tracing)
        self._designs, self._wires = designs, wires
        # Only constants that were set by hand, as a replay does, need passing on.
        self._constants = {
            name: words
            for name, words in receiver.constants.items()
            if not np.array_equal(words, wires[name].initial_words)
        }

    def make(self, part: str, **params: Any) -> Instance:
        """See `Parts`. A constant that `params` changes is quantised from them."""
        design = _variant(self._designs[part], tuple(params.items()))
        kernel = design.build()
        kernel.recording = self._receiver.recording or self._tracing
        kernel._fastest, kernel._audit = self._receiver._fastest, self._receiver._audit
        for name, words in self._constants.items():
            owner, _, signal = name.partition(".")
            wire = design.signals.get(signal) if owner == part else None
            if wire and np.array_equal(wire.initial_words, self._wires[name].initial_words):
                kernel.constants = {signal: words}
        return Instance(self, part, kernel)

    def symbols(self, signal: str, signs: Array) -> Array:
        """See `Parts`."""
        words = fixedpoint.quantize([0, 1, -1], self._wires[signal].cast)
        return np.asarray(words[np.asarray(signs, np.intp)])

    def convert(self, array: Array, source: str, target: str) -> Array:
        """See `Parts`."""
        format, cast = self._wires[source].format, self._wires[target].cast
        return array if format == cast.format else recast(array, format, cast)

    def split(self, array: Array) -> tuple[Array, Array]:
        """See `Parts`."""
        return array[..., 0], array[..., 1]

    def join(self, real: Array, imag: Array) -> Array:
        """See `Parts`."""
        return np.stack([real, imag], axis=-1)

    def _note(self, part: str, kernel: Any, outputs: Any) -> None:
        super()._note(part, kernel, outputs)
        seen = {f"{part}.{name}": activity for name, activity in kernel.activity.items()}
        merge_activity(self._receiver.activity, seen)
        kernel.activity = {}

    def _elements(self, kernel: Any, name: str, block: Array) -> Array:
        return block.reshape(-1, 2).copy() if kernel.signals[name].complex else block.flatten()


@lru_cache(maxsize=1024)
def _variant(design: Design, params: tuple[tuple[str, Any], ...]) -> Design:
    """The design with other parameters, and the formats that it has now."""
    if not params:
        return design
    pinned = design.with_formats({name: wire.spec for name, wire in design.signals.items()})
    return pinned.with_params(**dict(params))
