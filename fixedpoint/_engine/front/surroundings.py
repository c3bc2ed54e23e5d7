"""What a translation read from outside the step: parameters, globals, attributes and helpers.

A program is valid only while each of these still has the value that the translation read.
"""

import builtins
from collections.abc import Callable
from enum import Enum
from fractions import Fraction
from types import BuiltinMethodType, CodeType, FunctionType, MethodType
from typing import Any, NamedTuple

import numpy as np

from fixedpoint._engine.program import Line
from floatref import Params


def is_constant(value: object) -> bool:
    """Whether the value is plain data that cannot change."""
    if isinstance(value, tuple | frozenset):
        return all(map(is_constant, value))
    return value is None or isinstance(value, int | float | str | Enum | Fraction | np.generic)


def is_data(value: object) -> bool:
    """Whether the value is plain data, or a container whose items may be looked up."""
    return is_constant(value) or isinstance(value, list | dict | set | np.ndarray)


def _same(old: object, new: object) -> bool:
    if old is new or type(old) is not type(new):
        return old is new
    if isinstance(old, np.ndarray) and isinstance(new, np.ndarray):
        return np.array_equal(old, new)
    if isinstance(old, tuple) and isinstance(new, tuple):
        return len(old) == len(new) and all(map(_same, old, new))
    comparable = is_data(old) or isinstance(old, MethodType | BuiltinMethodType | Params)
    return comparable and bool(old == new)


class _Read(NamedTuple):
    line: Line
    what: str
    get: Callable[..., object]
    args: tuple[object, ...]
    value: object

    def holds(self) -> bool:
        try:
            return _same(self.value, self.get(*self.args))
        except (AttributeError, LookupError, TypeError, ValueError):
            return False


class Surroundings:
    """All that one translation read from outside the step function.

    Attributes:
        params: The parameters that were read.
        asked: The names that `hasattr` looked for among them, and its answers.
        inlined: The functions that were translated. Any other was run on known values.
    """

    def __init__(self) -> None:
        self.params: dict[str, object] = {}
        self.asked: dict[str, bool] = {}
        self.inlined: set[CodeType] = set()
        self._reads: dict[tuple[object, ...], _Read] = {}

    def read(self, line: Line, what: str, get: Callable[..., Any], *args: object) -> Any:
        """Return `get(*args)`, and remember the result if it could change later."""
        value = get(*args)
        if get is getattr or not all(map(is_constant, args)):  # a property may read anything
            self._reads.setdefault((get, *map(id, args)), _Read(line, what, get, args, value))
        return value

    def agree_with(self, params: Params) -> bool:
        """Whether these parameters would give the same program."""
        if any(hasattr(params, name) != found for name, found in self.asked.items()):
            return False
        return all(_same(value, getattr(params, name)) for name, value in self.params.items())

    @property
    def current(self) -> bool:
        """Whether every global, attribute and helper that was read is unchanged."""
        return all(read.holds() for read in self._reads.values())

    def require_current(self, advice: str) -> None:
        """Raise an error if a global, attribute or helper that was read has changed."""
        for read in self._reads.values():
            if not read.holds():
                raise read.line.refusal(f"{read.what} has changed; {advice}")


def outer_name(function: FunctionType, name: str) -> Any:
    """The value of a closure variable, a global or a built-in, as the function sees it."""
    if name in (free := function.__code__.co_freevars) and function.__closure__:
        return function.__closure__[free.index(name)].cell_contents
    for names in (function.__globals__, vars(builtins)):
        if name in names:
            return names[name]
    raise TypeError(f"{name} is not defined")


def body_of(function: FunctionType) -> tuple[object, ...]:
    """A function's code and defaults, which reloading its module may replace in place."""
    keywords = function.__kwdefaults__ or {}
    return function.__code__, function.__defaults__, *keywords.items()
