"""A bit-true kernel: a block whose behaviour is one step function."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, TypeVar

import floatref
from fixedpoint._engine.call import Call, empty_results
from fixedpoint._engine.middle.cost import Cost
from fixedpoint._engine.middle.reach import Narrowed, Reach
from fixedpoint._engine.semantics.values import Signals
from fixedpoint._engine.signal import Signal, Wire
from fixedpoint._engine.trust.audit import Audit
from fixedpoint._engine.trust.runner import Path
from fixedpoint._model.datapath import Datapath, datapath_of
from fixedpoint._model.design import Block, Design
from fixedpoint.arith import Spec
from fixedpoint.arith._arrays import Words
from floatref import Params
from floatref.internals import (
    lacks,
    require_equal_steps,
)

B = TypeVar("B", bound="Block")


@contextmanager
def audited(block: B, fastest: Path = "specialised") -> Iterator[B]:
    """Compute each of the block's words twice, and some on Python integers.

    Raises:
        Disagreement: If the results differ. No word is verified until the `with` has ended.
    """
    block._audit, block._fastest = Audit(), fastest
    yield block
    block._audit.finish()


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
    """The datapath of a kernel's design."""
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
        """A copy with the same constants on another datapath. Added signals start at 0."""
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
