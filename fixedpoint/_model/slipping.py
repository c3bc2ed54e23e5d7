"""A kernel whose step can make slips, for finding out which one a device has made."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint._engine.middle.spots import SWITCHES, Slipping, Spot
from fixedpoint._engine.program import Program
from fixedpoint._model.datapath import Datapath, rewritten
from fixedpoint._model.design import Design
from fixedpoint._model.kernel import Kernel, _Resolved, datapath
from fixedpoint.arith import Spec
from fixedpoint.arith._arrays import Words
from fixedpoint.arith._format import MAX_BITS, MIN_BITS
from floatref import InputError, Params

_Chosen = frozenset[Spot] | None


def slips_of(design: Design) -> dict[Spot, list[str]]:
    """Every spot of a kernel's step, with the names of its slips. A receiver has none."""
    if not issubclass(design.kernel, Kernel):
        return {}
    return _slipping(datapath(design).program, None).slips


def with_slips(
    design: Design, slips: Mapping[Spot, str], one_of_many: bool
) -> tuple[Design, dict[str, Words]]:
    """A design that can make these slips, and the constants that make it do so.

    Its exact registers and outputs keep their present formats. If `one_of_many`, it can make every
    other slip too, so that they all share its code.
    """
    chosen = None if one_of_many else frozenset(slips)
    known = _slipping(datapath(design).program, chosen).slips
    if any(slip not in known.get(spot, ()) for spot, slip in slips.items()):
        raise InputError("with these parameters the step has no such place")
    words = [names.index(slips[spot]) + 1 if spot in slips else 0 for spot, names in known.items()]
    return _design(design, chosen), {SWITCHES: np.array(words or [0])}


_slipping = lru_cache(maxsize=32)(Slipping)


@lru_cache(maxsize=32)
def _design(design: Design, chosen: _Chosen) -> Design:
    return replace(design, kernel=_kernel(design.kernel, chosen))


def _new_kernel(base: type[Kernel], chosen: _Chosen) -> type[Kernel]:
    return type(
        base.__name__, (_Slipping,), {"base": base, "chosen": chosen, "Params": base.Params}
    )


_kernel: Callable[..., type[Kernel]] = lru_cache(maxsize=32)(_new_kernel)


class _Slipping(Kernel):
    """It runs on plain code alone, which compiles fastest and needs no second opinion."""

    base: ClassVar[type[Kernel]]
    chosen: ClassVar[_Chosen]

    @classmethod
    def _resolve(cls, params: Params, specs: Mapping[str, Spec]) -> _Resolved:
        right = cls.base._resolve(params, specs)
        return right.on(_datapath(right.datapath, cls.chosen))

    def _start(self, design: Design) -> None:
        super()._start(design)
        self._fastest = "plain"

    def specialise(self, wanted: bool = True) -> None:
        """It never is."""

    def _set(self, role: str, given: Mapping[str, ArrayLike]) -> None:
        """The registers that hold a signal's past start as it does."""
        past = {k: k.partition("__held")[0] for k in self._memory if "__held" in k}
        super()._set(role, {**given, **{k: given[of] for k, of in past.items() if of in given}})


@lru_cache(maxsize=64)
def _datapath(right: Datapath, chosen: _Chosen) -> Datapath:
    slipping: Slipping = _slipping(right.program, chosen)
    program: Program = slipping.program
    held = {k: replace(w.spec, format=w.format) for k, w in right.wires.items()}
    specs = {k: w.spec if w.role == "internal" else held[k] for k, w in right.wires.items()}
    for name, (like, terms) in slipping.helpers.items():
        format = right.wires[like].format
        if terms:
            bits = format.integer_bits + right.widths.facts[terms].bounds.point
            format = format.resized(min(max(bits, MIN_BITS), MAX_BITS))
        specs[name] = replace(held[like], format=format)
    return rewritten(
        right, program, specs | {SWITCHES: Spec.parse(program.signals[SWITCHES].default)}
    )
