"""The parameters of a chain: those of its parts, named `part.parameter`."""

from dataclasses import dataclass, field, fields
from functools import cache, cached_property
from typing import Any, ClassVar, Self, get_type_hints

from fixedpoint._model.chains.layout import Layout, Stage, layout_of
from fixedpoint._model.chains.wiring import Wiring
from floatref import InputError, Params


class ChainParams(Params):
    """The parameters of all parts. Each part's own `Params` checks its values.

    A dataclass cannot generate methods for fields with a dot in their names, so they are written
    here.
    """

    _wiring: ClassVar[Wiring]
    _parts: dict[str, Params]

    def __init__(self, /, **values: object) -> None:
        parts = {}
        for name, part in self._wiring.parts.items():
            given = {k.partition(".")[2]: v for k, v in values.items() if k.startswith(f"{name}.")}
            try:
                parts[name] = part.kernel.Params.create(**part.defaults | given)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            vars(self).update({f"{name}.{k}": v for k, v in parts[name].as_dict().items()})
        vars(self)["_parts"] = parts

    @classmethod
    def create(cls, /, **values: object) -> Self:
        """See `Params`. Each name may be any that `_field_for` takes."""
        return super().create(**{cls._field_for(name): value for name, value in values.items()})

    @classmethod
    @cache
    def _field_for(cls, name: str) -> str:
        """`eq.taps` for `eq_taps`, and also for `taps` if `eq` is the last part that has it."""
        for each in reversed(fields(cls)):
            if name in (each.name.replace(".", "_"), each.name.rpartition(".")[2]):
                return str(each.name)
        return name

    def __getattr__(self, name: str) -> Any:
        """A field or a property of a part. Without `part.`, that of the last part that has it."""
        parts = vars(self).get("_parts", {})
        part, dot, rest = self._field_for(name).partition(".")
        if dot and part in parts:
            return getattr(parts[part], rest)
        for params in reversed(parts.values()):
            if not name.startswith("_") and hasattr(params, name):
                return getattr(params, name)
        raise AttributeError(f"no part of the chain has a parameter {name}")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._parts == other._parts

    def __hash__(self) -> int:
        return hash(tuple(self._parts.values()))

    def __repr__(self) -> str:
        return f"ChainParams({self._parts})"

    @cached_property
    def _layout(self) -> Layout:
        return layout_of(self._wiring, self._parts)

    @cached_property
    def _stages(self) -> tuple[Stage, ...]:
        return self._layout.stages


def params_class(wiring: Wiring) -> type[ChainParams]:
    """The dataclass with a field for each parameter of each part."""
    hints, members, added = {}, dict[str, object](), list[str]()
    in_force, chosen = dict[str, str](), dict[str, object]()
    for name, part in wiring.parts.items():
        own = part.kernel.Params
        own_hints = get_type_hints(own)
        for each in fields(own):
            full, default = f"{name}.{each.name}", part.defaults[each.name]
            hints[full] = own_hints[each.name]
            members[full] = field(default=default, metadata=each.metadata)
            if default != each.default or each.name in own._CHOSEN:
                chosen[full] = default
        added += [f"{name}.{k}" for k in own._ADDED]
        in_force |= {f"{name}.{k}": f"{name}.{used}" for k, used in own._IN_FORCE.items()}
    members |= {"_wiring": wiring, "_ADDED": tuple(added), "_IN_FORCE": in_force, "_CHOSEN": chosen}
    made = type("ChainParams", (ChainParams,), members | {"__annotations__": hints})
    return dataclass(made, init=False, repr=False, eq=False, frozen=True)
