"""Kernels with a rewritten step, for finding out how a device differs from the model."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar, NamedTuple

from numpy.typing import ArrayLike

from fixedpoint._engine.middle.cast_mutations import CAST_LOGIC
from fixedpoint._engine.middle.following import DIFFERS, GIVEN, Following
from fixedpoint._engine.middle.mutations import Mutating
from fixedpoint._engine.middle.read_mutations import UNCAST
from fixedpoint._engine.middle.rewriting import ADDED, Rewriting
from fixedpoint._engine.middle.rules import FINISHED_BY_A_CAST
from fixedpoint._engine.middle.switches import SWITCHES, MutationSite
from fixedpoint._engine.program import Program
from fixedpoint._model.datapath import Datapath
from fixedpoint._model.design import Block, Design
from fixedpoint._model.kernel import Kernel, _Resolved, datapath
from fixedpoint._model.open_loop import closed, is_opened, opened
from fixedpoint.arith import Spec
from fixedpoint.arith._arrays import Words
from floatref import InputError, Params

_GROUP = 40  # the mutation sites that share one analysis

_mutating = lru_cache(maxsize=64)(Mutating)


class _Recipe(NamedTuple):
    """The sites that may be mutated (None means all), or else the signals that follow a device."""

    sites: frozenset[MutationSite] | None = None
    followed: frozenset[str] = frozenset()

    def applied(self, program: Program) -> Rewriting:
        return (
            Following(program, self.followed) if self.followed else _mutating(program, self.sites)
        )


def mutations_of(design: Design) -> dict[MutationSite, list[str]]:
    """Every site of a kernel's step, with the names of its mutations. A receiver has none."""
    if not issubclass(design.kernel, Kernel):
        return {}
    return _mutating(datapath(closed(design)).program, None).mutations


def with_mutations(
    design: Design, mutations: Mapping[MutationSite, str], tried: Collection[MutationSite] = ()
) -> tuple[Design, dict[str, Words]]:
    """A design with switches for these mutations, and the constants that turn them on.

    Its exact registers and outputs keep their present formats. For the sites in `tried`, the design
    also gets switches at neighbouring sites, so that a search can reuse one analysis for them all.
    """
    if is_opened(design):
        changed, switches = with_mutations(closed(design), mutations, tried)
        return opened(changed), switches
    program = datapath(design).program
    chosen = _chosen(program, mutations, tried)
    mutating = _mutating(program, chosen)
    if any(
        mutation not in mutating.mutations.get(site, ()) for site, mutation in mutations.items()
    ):
        raise InputError("with these parameters the step has no such mutation site")
    return _design(design, _Recipe(chosen)), {SWITCHES: mutating.switches(mutations)}


def _chosen(
    program: Program, mutations: Collection[MutationSite], tried: Collection[MutationSite]
) -> frozenset[MutationSite]:
    """The sites that get switches: those mutated, and the group that holds the `tried` ones.

    If those span several groups, all sites of their family get one. A switch slows the step even
    when it is off.
    """
    groups = [group for group in _groups(program) if not group.isdisjoint(tried)] if tried else []
    if len(groups) > 1:
        families = {site.kind == CAST_LOGIC for site in tried}
        groups = [g for g in _groups(program) if (next(iter(g)).kind == CAST_LOGIC) in families]
    return frozenset(mutations).union(*groups)


@lru_cache(maxsize=8)
def _groups(program: Program) -> list[frozenset[MutationSite]]:
    """The sites in groups. Those of a cast's logic are a family apart, with many mutations each."""
    every = [site for site in _mutating(program, None).mutations if site.kind != UNCAST]
    groups = []
    for of_casts, size in ((False, _GROUP), (True, _GROUP // 8)):
        sites = [site for site in every if (site.kind == CAST_LOGIC) == of_casts]
        groups += [frozenset(sites[k : k + size]) for k in range(0, len(sites), size)]
    return groups


def routines_of(design: Design) -> dict[str, list[str]]:
    """The signals that are assigned a `quotient`, a `root` or a `scale` by a power of two."""
    ops = datapath(closed(design)).program.ops if issubclass(design.kernel, Kernel) else []
    return {k: sorted({op.name for op in ops if op.kind == k}) for k in FINISHED_BY_A_CAST}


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


@lru_cache(maxsize=64)
def _design(design: Design, recipe: _Recipe) -> Design:
    return replace(design, kernel=_kernel(design.kernel, recipe))


def _new_kernel(base: type[Kernel], recipe: _Recipe) -> type[Kernel]:
    return type(
        base.__name__, (_Rewritten,), {"base": base, "recipe": recipe, "Params": base.Params}
    )


_kernel: Callable[..., type[Kernel]] = lru_cache(maxsize=64)(_new_kernel)


class _Rewritten(Kernel):
    """A kernel with a rewritten step. It is interpreted, as compiling would outlast a search."""

    base: ClassVar[type[Kernel]]
    recipe: ClassVar[_Recipe]
    _FASTEST = "interpreted"

    @classmethod
    def _resolve(cls, params: Params, specs: Mapping[str, Spec]) -> _Resolved:
        right = cls.base._resolve(params, specs)
        return right.on(_datapath(right.datapath, cls.recipe))

    def _set(self, role: str, given: Mapping[str, ArrayLike]) -> None:
        """Set signals, and give the added registers that hold their past the same words."""
        past = {k: k.partition(ADDED)[0] for k in self._memory if ADDED in k}
        super()._set(role, {**given, **{k: given[of] for k, of in past.items() if of in given}})


@lru_cache(maxsize=64)
def _datapath(right: Datapath, recipe: _Recipe) -> Datapath:
    return right.rewritten(recipe.applied(right.program), () if recipe.followed else ("internal",))
