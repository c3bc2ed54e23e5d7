"""Kernels with a rewritten step, for finding out what a device does otherwise."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint._engine.middle.following import DIFFERS, GIVEN, Following
from fixedpoint._engine.middle.rewriting import Rewriting
from fixedpoint._engine.middle.spots import SWITCHES, Slipping, Spot
from fixedpoint._engine.program import Program
from fixedpoint._model.datapath import Datapath, rewritten
from fixedpoint._model.design import Design
from fixedpoint._model.kernel import Block, Kernel, _Resolved, datapath
from fixedpoint.arith import Spec
from fixedpoint.arith._arrays import Words
from fixedpoint.arith._format import MAX_BITS, MIN_BITS
from floatref import InputError, Params

_slipping = lru_cache(maxsize=32)(Slipping)


class _Recipe(NamedTuple):
    """The spots that may slip (`None` is all), or else the signals that follow a device."""

    spots: frozenset[Spot] | None = None
    followed: frozenset[str] = frozenset()

    def applied(self, program: Program) -> Rewriting:
        return (
            Following(program, self.followed) if self.followed else _slipping(program, self.spots)
        )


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
    return _design(design, _Recipe(chosen)), {SWITCHES: np.array(words or [0])}


def follower(
    kernel: Block, names: frozenset[str]
) -> Callable[[Mapping[str, Words]], dict[str, Words]]:
    """A copy of a kernel that computes each of these signals from a device's words of the others.

    It takes a block of the inputs and of those signals, and gives for each the steps at which the
    device differs. A signal must be assigned once in a step at most.
    """
    copy = _design(kernel._design, _Recipe(followed=names)).build()
    copy.constants, copy.state = kernel.constants, kernel.state

    def follow(block: Mapping[str, Words]) -> dict[str, Words]:
        found = copy.process(**{k + GIVEN * (k in names): words for k, words in block.items()})
        return {name: found._asdict()[name + DIFFERS] != 0 for name in names}

    return follow


@lru_cache(maxsize=32)
def _design(design: Design, recipe: _Recipe) -> Design:
    return replace(design, kernel=_kernel(design.kernel, recipe))


def _new_kernel(base: type[Kernel], recipe: _Recipe) -> type[Kernel]:
    return type(
        base.__name__, (_Rewritten,), {"base": base, "recipe": recipe, "Params": base.Params}
    )


_kernel: Callable[..., type[Kernel]] = lru_cache(maxsize=32)(_new_kernel)


class _Rewritten(Kernel):
    """It runs on plain code alone, which compiles fastest and needs no second opinion."""

    base: ClassVar[type[Kernel]]
    recipe: ClassVar[_Recipe]

    @classmethod
    def _resolve(cls, params: Params, specs: Mapping[str, Spec]) -> _Resolved:
        right = cls.base._resolve(params, specs)
        return right.on(_datapath(right.datapath, cls.recipe))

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
def _datapath(right: Datapath, recipe: _Recipe) -> Datapath:
    rewriting = recipe.applied(right.program)
    held = {k: replace(w.spec, format=w.format) for k, w in right.wires.items()}
    free = (w for w in right.wires.values() if w.role == "internal" and not recipe.followed)
    specs = {k: Spec.parse(signal.default) for k, signal in rewriting.program.signals.items()}
    specs |= held | {wire.name: wire.spec for wire in free}
    for name, (like, terms) in rewriting.helpers.items():
        format = right.wires[like].format
        if terms:
            bits = format.integer_bits + right.widths.facts[terms].bounds.point
            format = format.resized(min(max(bits, MIN_BITS), MAX_BITS))
        specs[name] = replace(held[like], format=format)
    return rewritten(right, rewriting.program, specs)
