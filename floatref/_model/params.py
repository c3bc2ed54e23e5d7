"""Validated, immutable parameter sets. A float kernel and its fixed twin share one."""

import math
import operator
from collections.abc import Callable, Hashable
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from types import NoneType, UnionType
from typing import ClassVar, Literal, Self, TypeVar, Union, get_args, get_origin, get_type_hints

import msgspec

from floatref._model.errors import InputError, shorten, unknown

T = TypeVar("T")
_Rules = dict[str, tuple[object, dict[str, float]]]  #: the type and the limits of each field

_LIMITS = {
    "at_least": operator.ge,
    "above": operator.gt,
    "at_most": operator.le,
    "below": operator.lt,
}
_TYPE_NAMES: dict[object, str] = {
    int: "an integer",
    float: "a number",
    bool: "true or false",
    NoneType: "none",
}


def param(default: T, meaning: str, **limits: float) -> T:
    """Declare a field of `Params`. `limits` are `at_least`, `above`, `at_most` and `below`."""
    return field(default=default, metadata={"meaning": meaning, "limits": limits})


@dataclass(frozen=True, kw_only=True)
class Params:
    """Base of every parameter set: each field is checked against its type and its limits."""

    #: For a field that may be none, the attribute that holds the value which is then used.
    _IN_FORCE: ClassVar[dict[str, str]] = {}
    #: The fields that the first release lacked, besides those of the base classes. Their defaults
    #: give its datapath.
    _ADDED: ClassVar[tuple[str, ...]] = ()
    #: Two choices that devices often make together, so that a diagnosis tries each pair of them.
    _PAIRED: ClassVar[tuple[str, ...]] = ()
    #: The defaults that a chain's author chose for its parts. They win over a link's suggestions.
    _CHOSEN: ClassVar[dict[str, object]] = {}

    def __post_init__(self) -> None:
        accepted = _accepted(type(self))
        for name, (hint, limits) in _rules(type(self)).items():
            given = getattr(self, name)
            if given is accepted.get(name, MISSING):
                continue
            value = _convert(name, given, hint)
            for number in value if isinstance(value, tuple) else (value,):
                if isinstance(number, int | float):
                    _check_limits(name, number, limits)
            object.__setattr__(self, name, value)
            if isinstance(value, Hashable):
                accepted[name] = value
        self.check()

    def check(self) -> None:
        """Raise `InputError` if the fields contradict each other."""

    @classmethod
    def create(cls, **values: object) -> Self:
        """Like the constructor, but a misspelt name is an `InputError`."""
        for name in values:
            if name not in _rules(cls):
                raise unknown("parameter", name, _rules(cls))
        return cls(**values)

    @classmethod
    def _field_for(cls, name: str) -> str:
        """The field that a link, or a constant of this name, refers to. In a chain they differ."""
        return name

    @classmethod
    def meanings(cls) -> dict[str, str]:
        """The description of each parameter, by name."""
        return {item.name: item.metadata.get("meaning", "") for item in fields(cls)}

    def as_dict(self) -> dict[str, object]:
        """The parameters' values, by name."""
        return {name: getattr(self, name) for name in _rules(type(self))}

    def replace(self, **changes: object) -> Self:
        """A copy with some values changed."""
        return self.create(**self.as_dict() | changes) if changes else self


def in_force(params: Params, name: str) -> object:
    """A field's value or, if that is none, the one that is used instead, if there is one."""
    value = getattr(params, name)
    return getattr(params, params._IN_FORCE.get(name, name)) if value is None else value


def identifying(params: Params) -> dict[str, object]:
    """The values that stored files hold. An `_ADDED` field is left out while at its default."""
    unchanged = {f.name for f in fields(params) if getattr(params, f.name) == f.default}
    added = {name for base in type(params).__mro__ for name in getattr(base, "_ADDED", ())}
    left_out = unchanged & added
    return {name: value for name, value in params.as_dict().items() if name not in left_out}


def _read_rules(cls: type[Params]) -> _Rules:
    hints = get_type_hints(cls)
    return {item.name: (hints[item.name], item.metadata.get("limits", {})) for item in fields(cls)}


_rules: Callable[..., _Rules] = cache(_read_rules)
#: The last valid value of each field of a class. It need not be checked again.
_accepted: Callable[..., dict[str, object]] = cache(lambda cls: {})


def _convert(name: str, value: object, hint: object) -> object:
    if isinstance(value, str) and value.lower() in ("none", "all") and NoneType in get_args(hint):
        return None  # TOML and the command line have no None
    plain = value.tolist() if hasattr(value, "tolist") else value
    try:
        return msgspec.convert(plain, hint, strict=False)
    except (msgspec.ValidationError, OverflowError):
        if get_origin(hint) is Literal:
            raise unknown(name, str(value), [str(choice) for choice in get_args(hint)]) from None
        problem = f'{name} must be {_describe(hint)}, not "{shorten(value)}"'
        if isinstance(value, tuple) and "list" not in _describe(hint):
            problem += "; a comma makes a list, so use a decimal point"
        raise InputError(problem) from None


def _describe(hint: object) -> str:
    if get_origin(hint) in (Union, UnionType):
        return " or ".join(_describe(member) for member in get_args(hint))
    if get_origin(hint) is Literal:
        return " or ".join(map(str, get_args(hint)))
    if get_origin(hint) is tuple:
        return f"a list, each item {_describe(get_args(hint)[0])}"
    return _TYPE_NAMES.get(hint, "text")


def _check_limits(name: str, number: float, limits: dict[str, float]) -> None:
    if isinstance(number, float) and not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}")
    if not all(_LIMITS[kind](number, limit) for kind, limit in limits.items()):
        rule = " and ".join(f"{kind.replace('_', ' ')} {limit:,}" for kind, limit in limits.items())
        raise InputError(f"{name} must be {rule}, not {shorten(number)}")
