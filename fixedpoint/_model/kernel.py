"""What every bit-true kernel shares: construction, state, and running a block."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

import floatref
from fixedpoint._engine.call import Call, empty_results
from fixedpoint._engine.middle.cost import Cost
from fixedpoint._engine.middle.reach import Narrowed, Reach
from fixedpoint._engine.semantics.values import Signals
from fixedpoint._engine.signal import Activity, Signal, Wire
from fixedpoint._engine.trust.audit import Audit
from fixedpoint._engine.trust.runner import Path
from fixedpoint._model.datapath import Datapath, datapath_of
from fixedpoint._model.design import Design, Resolved
from fixedpoint.arith import Spec, to_fxp
from fixedpoint.arith._arrays import Words, is_fxp
from floatref import InputError, Params
from floatref.internals import (
    Array,
    Outputs,
    bind_ports,
    into_steps,
    lacks,
    named_outputs,
    require_equal_steps,
    unknown,
)

B = TypeVar("B", bound="Block")


class DesignWarning(UserWarning):
    """Values that quantise to 0 or do not fit, or a design that runs slowly."""


class Block:
    """Anything that a `Design` builds: a kernel, or a receiver made of kernels.

    Args:
        word_length: Bits for every stored word; each keeps its range.
        rounding: A rounding mode for every signal.
        overflow: An overflow mode for every signal.
        formats: `FORMAT[:ROUNDING[:OVERFLOW]]` by signal name. These win over the above.
        **params: The same as for the float twin.

    Attributes:
        guards: How often each guard has acted since the last `reset`.
        activity: What each signal's cast has seen since then, while `recording` or tracing.
        recording: Whether `process` adds to `activity`, which is several times slower.
        compiled: Set it to False to run on Python integers, where a debugger can follow `step`.
    """

    Params: ClassVar[type[floatref.Params]] = floatref.Params
    #: Counts the changes to the datapath. A golden set replays only on the one that made it.
    revision: ClassVar[int] = 1
    _FASTEST: ClassVar[Path] = "specialised"

    def __init__(self, **options: Any) -> None:
        design = self.design(**options)
        for text in design.warnings:
            warnings.warn(text, DesignWarning, stacklevel=2)
        self._start(design)

    @classmethod
    def design(
        cls,
        *,
        word_length: int | None = None,
        rounding: str | None = None,
        overflow: str | None = None,
        formats: Mapping[str, Spec | str] | None = None,
        **params: object,
    ) -> Design:
        """The design that the constructor would build from the same arguments."""
        design = Design(cls, cls.Params.create(**params))
        if word_length is not None:
            design = design.with_word_length(word_length)
        return design.with_modes(rounding, overflow).with_formats(formats or {})

    @classmethod
    def _resolve(cls, params: floatref.Params, specs: Mapping[str, Spec]) -> Resolved:
        raise NotImplementedError

    @classmethod
    def _from_design(cls, design: Design) -> Self:
        block = cls.__new__(cls)
        block._start(design)
        return block

    def _start(self, design: Design) -> None:
        self._design, self.params, self.signals = design, design.params, design.signals
        self.recording, self.compiled = False, design.compiled
        self._fastest = self._FASTEST
        self._audit: Audit | None = None
        self._memory: dict[str, Words] = {}
        self._load_initial("constant")
        self.reset()

    def _load_initial(self, role: str) -> None:
        for name, wire in self._design.with_role(role).items():
            self._memory[name] = wire.initial_words.copy()

    def specialise(self, wanted: bool = True) -> None:
        """Compile this design's formats in as constants now, or never; not after a long run."""
        if self._FASTEST == "specialised":
            self._fastest = "specialised" if wanted else "general"

    def reset(self) -> None:
        """Return to the initial state. The constants stay."""
        self._load_initial("state")
        self.guards = dict.fromkeys(self._design.guards, 0)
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
        _warn_of_clipping(wire := self._design.signal(name), values, stacklevel=3)
        return wire.quantize(values)

    def dequantize(self, name: str, words: ArrayLike) -> Array:
        """The real or complex values of the signal's words."""
        return self._design.signal(name).dequantize(words)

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
        ports = self._design.with_role("input")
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


@contextmanager
def audited(block: B, fastest: Path = "specialised") -> Iterator[B]:
    """Compute each of the block's words twice, and some on Python integers.

    Raises:
        Disagreement: If they differ. No word can be believed before the `with` has ended.
    """
    block._audit, block._fastest = Audit(), fastest
    yield block
    block._audit.finish()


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


class Kernel(Block):
    """A bit-true kernel. It holds state, so a stream may be cut into blocks at any step.

    A subclass gives `declare` and `step` and, if it has any, `Params` and `GUARDS`.
    """

    #: What each guard does, by the name under which `step` counts it.
    GUARDS: ClassVar[Mapping[str, str]] = {}

    @staticmethod
    def declare(p: Any) -> Iterable[Signal]:
        """The signals for the parameters `p`, in datapath order."""
        raise NotImplementedError

    @staticmethod
    def step(s: Signals, p: Any) -> None:
        """One step of the datapath, in the language of `fixedpoint.language`."""
        raise NotImplementedError

    @classmethod
    def _resolve(cls, params: floatref.Params, specs: Mapping[str, Spec]) -> "_Resolved":
        for method in ("declare", "step"):
            if getattr(cls, method) is getattr(Kernel, method):
                raise lacks(cls, method)
        declared = _declared(cls, params)
        return _Resolved(
            cls, declared, datapath_of(cls.__name__, cls.step, declared.signals, params, specs)
        )

    def _start(self, design: Design) -> None:
        super()._start(design)
        self._datapath = datapath(design)

    def specialise(self, wanted: bool = True) -> None:
        """See `Block`."""
        super().specialise(wanted)
        if self._fastest == "specialised":
            self._datapath.runner.trusted("specialised", Call(0, self._memory, {}, {}))

    def _run(self, inputs: dict[str, Words], trace: bool) -> dict[str, Words]:
        steps, runner = require_equal_steps(inputs), self._datapath.runner
        self._datapath.surroundings.require_current("build the kernel again")
        results = empty_results(self.signals, steps, trace)
        activity = self.activity if self.recording or trace else None
        call = Call(steps, self._memory, inputs, results, activity)
        fastest = self._fastest if self.compiled else "python"
        if self._audit:
            self._audit.run(runner, call, fastest)
        else:
            runner.run(call, fastest)
        for name, times in call.guards.items():
            self.guards[name] += times
        return results


def datapath(design: Design) -> Datapath:
    """That of a kernel's design."""
    resolved = design._resolved
    assert isinstance(resolved, _Resolved)
    return resolved.datapath


class _Declared:
    """A kernel's signals for some parameters. Designs share them, and their constants' words."""

    def __init__(self, kernel: type[Kernel], params: Params) -> None:
        self.signals = list(kernel.declare(params))
        self._values = {s.name: s.value for s in self.signals if s.role in ("constant", "state")}
        self._valued = lru_cache(maxsize=256)(lambda w: replace(w, value=self._values[w.name]))

    def with_values(self, wires: dict[str, Wire]) -> dict[str, Wire]:
        return wires | {name: self._valued(wires[name]) for name in self._values}


_declared: Callable[..., _Declared] = lru_cache(maxsize=64)(_Declared)


class _Resolved:
    """A shared datapath, with the constants' values of one design."""

    def __init__(self, kernel: type[Kernel], declared: _Declared, datapath: Datapath) -> None:
        self.datapath, self.bits = datapath, datapath.bits
        self.guards = {name: kernel.GUARDS.get(name, "") for name in datapath.program.guards}
        self.signals = declared.with_values(datapath.wires)

    def on(self, datapath: Datapath) -> "_Resolved":
        """The same values on a datapath that may have more signals, which start at 0."""
        other = copy(self)
        other.datapath, other.bits = datapath, datapath.bits
        other.signals = {
            name: replace(wire, value=self.signals[name].value if name in self.signals else 0)
            for name, wire in datapath.wires.items()
        }
        return other

    @property
    def current(self) -> bool:
        return self.datapath.surroundings.current

    def fed_by_wiring(self, name: str) -> bool:
        return False

    def reaches(self, constants: Mapping[str, Words]) -> dict[str, list[Reach]]:
        return Narrowed(self.datapath.program, self.signals, constants).reaches()

    @cached_property
    def cost(self) -> Cost:
        single = {k: w for k, w in self.signals.items() if w.role == "constant" and w.size == 1}
        powers = (k for k, w in single.items() if abs(w.initial_words.item()).bit_count() <= 1)
        return self.datapath.cost(frozenset(powers))
