"""A kernel with its loop cut: every step starts from registers that are given to it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from fixedpoint._engine.middle.opening import BEFORE, Opening
from fixedpoint._engine.middle.rewriting import ADDED
from fixedpoint._model.datapath import Datapath
from fixedpoint._model.design import Design
from fixedpoint._model.kernel import Kernel, _Resolved
from fixedpoint.arith import Spec
from floatref import Params

_opening = lru_cache(maxsize=64)(Opening)


@lru_cache(maxsize=64)
def opened(design: Design) -> Design:
    """A kernel's design, with an input `w.before` and an output `w` for each register `w`."""
    return design if is_opened(design) else replace(design, kernel=_kernel(design.kernel))


def is_opened(design: Design) -> bool:
    """Whether the design is a result of `opened`."""
    return issubclass(design.kernel, _Opened)


def closed(design: Design) -> Design:
    """The closed-loop design that `opened` was given, or the design itself if it is closed."""
    if not issubclass(design.kernel, _Opened):
        return design
    specs = tuple(each for each in design.specs if not each[0].endswith(BEFORE))
    return Design(design.kernel.base, design.params, specs)


class _Opened(Kernel):
    base: ClassVar[type[Kernel]]

    @classmethod
    def _resolve(cls, params: Params, specs: Mapping[str, Spec]) -> _Resolved:
        right = cls.base._resolve(params, specs)
        return right.on(_datapath(right.datapath))


def _new_kernel(base: type[Kernel]) -> type[Kernel]:
    shared = {name: getattr(base, name) for name in ("Params", "revision", "_FASTEST")}
    return type(base.__name__, (_Opened,), {"base": base, **shared})


_kernel: Callable[..., type[Kernel]] = lru_cache(maxsize=64)(_new_kernel)


@lru_cache(maxsize=512)
def _datapath(right: Datapath) -> Datapath:
    registers = {k: w for k, w in right.wires.items() if w.role == "state" and ADDED not in k}

    def as_written(s: Any) -> None:
        for name, wire in registers.items():
            given = getattr(s, name + BEFORE)
            if not wire.shape:
                setattr(s, name, given)
            for place in np.ndindex(wire.shape) if wire.shape else ():
                getattr(s, name)[place] = given[place]
        right.as_written(s)

    opening = _opening(right.program, tuple(registers))
    return right.rewritten(opening, ("internal", "output"), as_written)
