"""Registers and constants, and the checking of the inputs that are run through them."""

import warnings
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint._engine.signal import Activity, Wire
from fixedpoint.arith import to_fxp
from fixedpoint.arith._arrays import Words, is_fxp
from floatref import InputError
from floatref.internals import (
    Array,
    Outputs,
    bind_ports,
    into_steps,
    named_outputs,
    require_equal_steps,
    unknown,
)


class DesignWarning(UserWarning):
    """Warns of values that quantise to 0 or do not fit, or of a design that runs slowly."""


class Machine:
    """The run-time side of a `Block`. It knows its signals, but not the design that made them."""

    def __init__(self, signals: dict[str, Wire], guards: Iterable[str]) -> None:
        self.signals, self._guard_names = signals, guards
        self._ports = {name: wire for name, wire in signals.items() if wire.role == "input"}
        self._memory: dict[str, Words] = {}
        self._load_initial("constant")
        self.reset()

    def _load_initial(self, role: str) -> None:
        for name, wire in self.signals.items():
            if wire.role == role:
                self._memory[name] = wire.initial_words.copy()

    def _signal(self, name: str) -> Wire:
        if name not in self.signals:
            raise unknown("signal", name, self.signals)
        return self.signals[name]

    def reset(self) -> None:
        """Return to the initial state. The constants stay."""
        self._load_initial("state")
        self.guards = dict.fromkeys(self._guard_names, 0)
        self.activity: dict[str, Activity] = {}

    @property
    def state(self) -> dict[str, Words]:
        """A copy of the registers' words. Assign a mapping to set some or all of them."""
        return self._get("state")

    @state.setter
    def state(self, words: Mapping[str, ArrayLike]) -> None:
        self._set("state", words)

    @property
    def constants(self) -> dict[str, Words]:
        """A copy of the constants' words. Assign a mapping to set some or all of them."""
        return self._get("constant")

    @constants.setter
    def constants(self, words: Mapping[str, ArrayLike]) -> None:
        self._set("constant", words)

    def _get(self, role: str) -> dict[str, Words]:
        return {
            k: words.copy() for k, words in self._memory.items() if self.signals[k].role == role
        }

    def _set(self, role: str, given: Mapping[str, ArrayLike]) -> None:
        wires = {k: self.signals[k] for k in self._memory if self.signals[k].role == role}
        checked = {}
        for name, value in given.items():
            if name not in wires:
                raise unknown(role, name, wires)
            checked[name] = words = wires[name].words(value).copy()
            if words.shape != wires[name].word_shape:
                raise InputError(f"{name} has shape {wires[name].word_shape}, not {words.shape}")
        self._memory.update(checked)

    def quantize(self, name: str, values: ArrayLike) -> Words:
        """The words of the signal `name` for real or complex values. It warns if any clips."""
        _warn_of_clipping(wire := self._signal(name), values, stacklevel=3)
        return wire.quantize(values)

    def dequantize(self, name: str, words: ArrayLike) -> Array:
        """The real or complex values of the signal's words."""
        return self._signal(name).dequantize(words)

    def process(self, /, *inputs: ArrayLike, **named: ArrayLike) -> Outputs:
        """Run a block of steps, and return the outputs as a named tuple.

        Inputs are integer words, with steps along the first axis and, if complex, real and
        imaginary along the last. If any is an `fxpmath.Fxp`, so are the outputs.
        """
        outputs = self._run(self._blocks(inputs, named), trace=False)
        if any(map(is_fxp, (*inputs, *named.values()))):
            wires = self.signals
            outputs = {n: to_fxp(w, wires[n].cast, wires[n].complex) for n, w in outputs.items()}
        return named_outputs(outputs)

    def trace(self, /, *inputs: ArrayLike, **named: ArrayLike) -> dict[str, Words]:
        """Like `process`, but return every signal's words as they are at the end of each step."""
        blocks = self._blocks(inputs, named)
        found = blocks | self._run(blocks, trace=True)
        return {name: found[name] for name in self.signals if name in found}

    def _blocks(
        self, inputs: tuple[ArrayLike, ...], named: Mapping[str, ArrayLike], checked: bool = False
    ) -> dict[str, Words]:
        ports = self._ports
        blocks = {}
        for name, given in bind_ports(ports, inputs, named).items():
            words = np.asarray(given, order="C") if checked else ports[name].words(given)
            blocks[name] = _in_steps(ports[name], words)
            if is_fxp(given):
                _warn_of_clipping(ports[name], given, stacklevel=4)
        require_equal_steps(blocks)
        return blocks

    def _run(self, inputs: dict[str, Words], trace: bool) -> dict[str, Words]:
        raise NotImplementedError


def _warn_of_clipping(wire: Wire, values: ArrayLike, stacklevel: int) -> None:
    if (seen := wire.activity_on(values)).overflows:
        advice = f'scale them, or widen it with formats={{"{wire.name}": ...}}'
        warnings.warn(f"{wire.clipping(seen)}; {advice}", DesignWarning, stacklevel=stacklevel)


def _in_steps(wire: Wire, words: Words) -> Words:
    if not wire.complex or not words.size:
        return into_steps(wire.name, words, wire.word_shape)
    if words.shape[-1:] != (2,):
        raise InputError(f"{wire.name} is complex, so its words need a last axis of 2")
    steps = len(into_steps(wire.name, words[..., 0], wire.shape))
    return words.reshape(steps, *wire.word_shape)
