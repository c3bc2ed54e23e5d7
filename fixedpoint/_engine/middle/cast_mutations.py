"""The mutations of a cast that no format or mode describes, in its rounding or its limits."""

from collections.abc import Callable
from functools import partial
from typing import Any

from fixedpoint._engine.middle.read_mutations import ReadMutating
from fixedpoint._engine.middle.rewriting import Helper
from fixedpoint._engine.middle.rules import FINISHED_BY_A_CAST
from fixedpoint._engine.program import Kind, Op

#: The kind of these sites. They are tried as causes, but a set is not graded on them.
CAST_LOGIC = "cast"

#: Passes the stored value, or another, through a `Helper` that has the given fields.
_Cast = Callable[..., Op]

_ROOMY = 24  # so many more integer bits hold a value that overflows
_TINY = -60  # the exponent of a value below any usual LSB
_FINER, _WIDER, _NARROWER = (1, 2, 3, 4), (1, 2, 3), (0, -1, -2, -3, -4)
_IGNORED, _SHIFTS = (1, 2), range(2, 7)


class CastMutating(ReadMutating):
    """Adds a mutation site at every assignment that may round or overflow."""

    def _cast_site(self, store: Op, value: Op, right: Op) -> Op:
        """`right`, or else the `value` of a store after a faulty cast."""

        def cast(value: Op = value, **how: Any) -> Op:
            return self._through(Helper(store.name, **how), value, store.part)

        mutations = self._rounding_mutations(store, cast) | self._limit_mutations(store, cast)
        if (total := store.args[0]).kind in (Kind.ADD, Kind.SUB) and total.type == "real":
            terms = [self._new[term] for term in total.args]
            mutations["termwise"] = lambda: self._op(total.kind, "real", *map(cast, terms))
        if value.kind not in FINISHED_BY_A_CAST:
            for k in _IGNORED:
                mutations[f"ignored {k}"] = partial(
                    cast, terms=store.args[0], floored=-k, wider=_ROOMY, signed=True
                )
            for k in _SHIFTS:
                for name, power in (("left", k), ("right", -k)):
                    shifted = partial(self._op, Kind.RESCALE, "real", value, number=power)
                    mutations[f"{name} {k}"] = shifted
        return self._site(CAST_LOGIC, store.name, store, mutations, right)

    def _rounding_mutations(self, store: Op, cast: _Cast) -> dict[str, Callable[[], Op]]:
        def offset(power: int) -> Op:
            added = self._op(Kind.RESCALE, "real", self._lsb(store), number=power)
            total = self._op(Kind.ADD, "real", cast(floored=2, wider=_ROOMY), added)
            return cast(total, floored=0)

        def floored_if(relation: str) -> Op:
            below = cast(floored=0, wider=_ROOMY, signed=True)
            return self._either(self._test(below, relation, self._const(0)), lambda: below, cast())

        mutations: dict[str, Callable[[], Op]] = {
            "whole": partial(offset, 0),
            "quarter": partial(offset, -2),
            "negative": partial(floored_if, "<"),
            "positive": partial(floored_if, ">="),
            "unsticky": partial(cast, floored=1),
        }
        mutations |= {f"double {k}": partial(cast, finer=k) for k in _FINER}
        if self._old.signals[store.name].complex:
            for part, name in enumerate(("real", "imaginary")):
                mutations[f"floored {name}"] = (
                    partial(cast, floored=0) if part == store.part else cast
                )
        return mutations

    def _limit_mutations(self, store: Op, cast: _Cast) -> dict[str, Callable[[], Op]]:
        signal = self._old.signals[store.name]
        roomy, wrapped = partial(cast, wider=_ROOMY, signed=True), partial(cast, wider=0)

        def instead(relation: str, make: Callable[[], Op]) -> Op:
            right = cast()
            return self._either(self._test(roomy(), relation, right), make, right)

        def carry() -> Op:
            fits = self._test(roomy(floored=0), "==", cast(floored=0))
            return self._either(fits, wrapped, cast())

        def increment() -> Op:
            rounding = self._op(Kind.SUB, "real", roomy(), roomy(floored=0))
            return wrapped(self._op(Kind.ADD, "real", cast(floored=0), rounding))

        def beside(kind: Kind) -> Op:
            return self._op(kind, "real", cast(), self._lsb(store))

        def short() -> Op:
            at_the_top = self._test(cast(beside(Kind.ADD)), "==", cast())
            return self._either(at_the_top, partial(beside, Kind.SUB), cast())

        def beyond(kind: Kind, relation: str) -> Op:
            return self._either(self._test(roomy(), relation, beside(kind)), wrapped, cast())

        mutations: dict[str, Callable[[], Op]] = {
            "upward": partial(instead, ">", wrapped),
            "downward": partial(instead, "<", wrapped),
            "carry": carry,
            "increment": increment,
            "opposite": partial(instead, "!=", lambda: self._op(Kind.NEG, "real", roomy())),
            "zero": partial(instead, "!=", partial(self._const, 0)),
            "inside up": partial(instead, ">", partial(beside, Kind.SUB)),
            "inside down": partial(instead, "<", partial(beside, Kind.ADD)),
            "short": short,
            "beyond up": partial(beyond, Kind.ADD, "=="),
            "beyond down": partial(beyond, Kind.SUB, "=="),
        }
        if signal.role == "state":
            places = [self._new[place] for place in store.args[1:]]
            old = partial(self._op, Kind.LOAD, "real", *places, name=store.name, part=store.part)
            mutations["held"] = partial(instead, "!=", old)
        if store.args[0].kind == Kind.TOTAL:
            for k in _NARROWER:
                mutations[f"accumulator {-k}"] = partial(cast, terms=store.args[0], wider=k)
        mutations |= {f"guard {k}": partial(cast, wider=k) for k in _WIDER}
        if signal.complex:
            for part, name in enumerate(("real", "imaginary")):
                mutations[f"wraps {name}"] = wrapped if part == store.part else cast
        return mutations

    def _lsb(self, store: Op) -> Op:
        """The signal's LSB, which is not known here: a tiny negative value floors to minus that."""
        tiny = self._op(Kind.RESCALE, "real", self._const(-1), number=_TINY)
        helper = Helper(store.name, floored=0, signed=True)
        return self._op(Kind.NEG, "real", self._through(helper, tiny, store.part))
