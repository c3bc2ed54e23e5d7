"""Declaring an option once, for Python, the command line, the docs and a repeated command."""

import inspect
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, Generic, SupportsFloat, SupportsIndex, TypeVar

from bittrue.files import checked_path
from bittrue.notation import spelt
from floatref import InputError
from floatref.internals import shorten, unknown

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

#: Takes an option's flag and its value. Gives the value to use, or raises `InputError`.
Check = Callable[[str, Any], Any]

MAX_COUNT = 10**15
MAX_VALUES = 20_000


def integer(low: int = 0, high: int = MAX_COUNT) -> Callable[[str, object], int]:
    """The check of an integer in a range. The float 1e6 counts as an integer."""

    def check(flag: str, value: object) -> int:
        number = int(value) if isinstance(value, float) and value % 1 == 0 else value
        with suppress(TypeError):  # an array has the method, but may not be one number
            if isinstance(number, SupportsIndex) and low <= operator.index(number) <= high:
                return operator.index(number)
        raise InputError(f"{flag} must be an integer from {low} to {high:,}, not {shorten(value)}")

    return check


def real(low: float, high: float, closed: bool = False) -> Callable[[str, object], float]:
    """The check of a number between two limits. If `closed`, it may equal a limit."""

    def check(flag: str, value: object) -> float:
        number = math.nan
        with suppress(TypeError, OverflowError):
            if isinstance(value, SupportsFloat) and not isinstance(value, bool):
                number = float(value) + 0  # which turns -0.0 into 0.0
        if low < number < high or (closed and number in (low, high)):
            return number
        limits = f"from {low:g} to {high:g}" if closed else f"above {low:g} and below {high:g}"
        raise InputError(f"{flag} must be a number {limits}, not {shorten(value)}")

    return check


def listed(flag: str, values: Any) -> list[Any]:
    """One value or several, as a list that is not empty."""
    values = values.tolist() if hasattr(values, "tolist") else values
    items = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    found = list(itertools.islice(items, MAX_VALUES + 1))
    if not found:
        raise InputError(f"{flag} needs at least one value")
    return [value.tolist() if hasattr(value, "tolist") else value for value in found]


def one_of(*choices: str) -> Check:
    """The check of a word that must be one of those."""

    def check(flag: str, value: object) -> object:
        if not (isinstance(value, str) and value in choices):
            raise InputError(f"{flag} must be {' or '.join(choices)}, not {shorten(value)}")
        return value

    return check


def ascending(check: Check) -> Check:
    """The check of a list whose values each pass `check`. It sorts them and drops repeats."""
    return lambda flag, values: sorted({check(flag, value) for value in listed(flag, values)})


def names(flag: str, given: str | Iterable[str]) -> list[str]:
    """The check of one name or several."""
    return [given] if isinstance(given, str) else list(given)


def path(flag: str, name: str | Path) -> Path:
    """The check of the name of a file or a folder."""
    return checked_path(name)


@dataclass
class Option(Generic[T]):
    """An option, as an attribute of an `Options` class. The attribute's name is its keyword.

    Attributes:
        usage: Its flags and then, unless it is a switch, the form of its value: `-j --jobs N`.
            The form also says how the command line reads the value.
        measure: The only measure that it applies to, if there is one.
        repeated: Whether the command that repeats a study has it.
        parts: If it has no flag: the options, made by `part`, that are the fields of its value.
    """

    usage: str
    help: str
    check: Check | None = None
    default: Any = None
    measure: str | None = field(default=None, kw_only=True)
    required: bool = field(default=False, kw_only=True)
    repeated: bool = field(default=True, kw_only=True)
    parts: Mapping[str, "Option[Any]"] = field(default_factory=dict, kw_only=True)

    def __set_name__(self, owner: type, name: str) -> None:
        self.keyword, words = name, self.usage.split()
        self.flags = [word for word in words if word.startswith("-")]
        self.flag, self.form = next(iter(self.flags), name), " ".join(words[len(self.flags) :])

    def __get__(self, options: "Options", owner: type) -> T:
        value: T = options.given.get(self.keyword, self.default)
        return value

    def __set__(self, options: "Options", value: T) -> None:
        raise AttributeError(f"the option {self.keyword} cannot be changed")

    def words(self, value: object) -> list[str]:
        """The option with that value, as words of a command line."""
        if self.parts:
            given = (
                (each, getattr(value, name, each.default)) for name, each in self.parts.items()
            )
            return [word for each, v in given if v != each.default for word in each.words(v)]
        if not self.form:  # a switch, perhaps as --on/--off
            on, _, off = self.flag.partition("/")
            return [] if value is None or value == self.default else [on if value else off]
        if isinstance(value, Mapping):
            return [word for k, v in value.items() for word in (self.flag, f"{k}={spelt(v)}")]
        return [self.flag, spelt(value)] if value is not None and spelt(value) else []


def part(usage: str, help: str, default: object = None) -> Any:
    """A field of a dataclass that is an option of the command line too."""
    return field(default=default, metadata={"option": Option(usage, help, None, default)})


def parts_of(record: type[Any]) -> dict[str, Option[Any]]:
    """The options among the fields of a dataclass, by name."""
    for each in fields(record):
        each.metadata["option"].__set_name__(record, each.name)
    return {each.name: each.metadata["option"] for each in fields(record)}


class Options:
    """A frozen record of options, each checked. One that is left out, or `None`, has its default.

    Attributes:
        given: The options that the caller gave, by keyword.
    """

    declared: ClassVar[dict[str, Option[Any]]] = {}

    def __init_subclass__(cls) -> None:
        cls.declared = {}
        for name, member in (item for base in cls.__mro__ for item in vars(base).items()):
            if isinstance(member, Option) and inspect.getattr_static(cls, name) is member:
                cls.declared[name] = member

    def __init__(self, **keywords: object) -> None:
        self.given: dict[str, Any] = {}
        for name, value in keywords.items():
            if name not in self.declared:
                raise unknown("option", name, self.declared)
            option = self.declared[name]
            if value is not None:
                self.given[name] = option.check(option.flag, value) if option.check else value

    def of_group(self, group: type["Options"]) -> Any:
        """The given options that one of the base classes declares, by keyword."""
        return {name: value for name, value in self.given.items() if name in group.declared}


def taking(options: type[Options]) -> Callable[[F], F]:
    """Gives a function of `**options` a signature and a docstring that list each option."""

    def describe(function: F) -> F:
        *named, rest = inspect.signature(function).parameters.values()
        own, lines = {each.name: each for each in named}, []
        for name, option in options.declared.items():
            parameter = own.get(name, inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY))
            own[name] = parameter if option.required else parameter.replace(default=option.default)
            flag = f" (`{option.flag}`)" if option.flags else ""
            lines.append(f"\n    {name}: {option.help}{flag}")
        function.__doc__ = inspect.cleandoc(function.__doc__ or "") + "".join(lines)
        function.__signature__ = inspect.Signature([*own.values(), rest])  # type: ignore[attr-defined]
        return function

    return describe
