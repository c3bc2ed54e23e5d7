"""The code and the values that numba builds into the machine code of a function.

numba treats globals, module attributes, closure variables and defaults as constants, in the
function and in every helper that it calls. Its machine code is valid only while they stay the same.
"""

import dis
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

#: These are identified by their version, and what they contain by its name.
_LIBRARIES = ("builtins", "numba", "numpy", "scipy")
_SCALARS = (type(None), type(...), int, float, complex, str, bytes, slice, range, np.dtype)


class Dependencies:
    """All that a function reads from outside, directly or through its helpers, as it is now.

    Attributes:
        digest: A hash of that code and those values. It is the same in every process.
        complete: False if a value is of an unknown type, so that `digest` may miss a change.
        helpers: The functions that it calls, each after its own helpers. For one that numba has
            wrapped, both the function and the wrapper are listed.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.complete = True
        self.helpers: list[Callable[..., Any]] = []
        self._hash = hashlib.sha256()
        self._visited: dict[object, int] = {}
        self._reads: list[tuple[Callable[[], object], object]] = []
        self._arrays: list[tuple[np.ndarray[Any, Any], bytes]] = []
        self._add(function, ())
        self.helpers = [helper for helper in self.helpers if helper is not function]
        self.digest = self._hash.hexdigest()

    def changed(self) -> bool:
        """Whether a name has been bound to another object since, or an array has been written."""
        if any(read() is not value for read, value in self._reads):
            return True
        return any(array.tobytes() != content for array, content in self._arrays)

    def _note(self, *facts: object) -> None:
        self._hash.update(repr(facts).encode())

    def _is_new(self, key: object) -> bool:
        is_new = key not in self._visited
        self._note(self._visited.setdefault(key, len(self._visited)))
        return is_new

    def _read(self, read: Callable[[], object], names: tuple[str, ...], watched: bool) -> None:
        value = read()
        if watched:
            self._reads.append((read, value))
        self._add(value, names, watched)

    def _add(self, value: Any, names: tuple[str, ...], watched: bool = True) -> None:
        """Hash a value. If it is a module, `names` are the attributes that the code may read."""
        self._note(type(value).__qualname__)
        if isinstance(value, Enum):
            self._add((value.name, value.value), names)
        elif isinstance(value, np.ndarray | np.generic):
            self._note(value.dtype, value.shape, value.flags.c_contiguous)
            self._hash.update(value.tobytes())
            if watched and isinstance(value, np.ndarray):
                self._arrays.append((value, value.tobytes()))
        elif isinstance(value, _SCALARS):
            self._note(value)
        elif isinstance(value, tuple):
            self._note(len(value), getattr(value, "_fields", None))
            for item in value:
                self._add(item, names, watched)
        elif isinstance(value, frozenset):
            self._note(sorted(map(repr, value)))
        elif isinstance(value, CodeType):
            self._note(value.co_code, value.co_names, value.co_varnames, value.co_argcount)
            self._add(value.co_consts, names)
        elif isinstance(value, ModuleType):
            self._add_module(value, names, watched)
        else:
            self._add_callable(value, names)

    def _add_module(self, module: ModuleType, names: tuple[str, ...], watched: bool) -> None:
        if _package(module.__name__) in _LIBRARIES:
            self._note(module.__name__, _version(module.__name__))
        elif self._is_new((module, names)):
            for name in names:
                self._read(partial(getattr, module, name, None), names, watched)

    def _add_callable(self, value: Any, names: tuple[str, ...]) -> None:
        module = getattr(value, "__module__", None) or type(value).__module__
        is_library = _package(module) in _LIBRARIES or inspect.isbuiltin(value)
        if isinstance(value, FunctionType) and not is_library:
            self._add_function(value)
        elif hasattr(value, "__wrapped__") and not is_library:  # as from `numba.njit`
            options = getattr(value, "targetoptions", {})
            for name, option in sorted(options.items()):
                self._add((name, frozenset(option) if isinstance(option, set) else option), ())
            self._add(value.__wrapped__, names)
            self.helpers.append(value)
        elif is_library and callable(value):
            self._note(module, getattr(value, "__name__", None) or repr(value), _version(module))
        elif isinstance(value, type) and issubclass(value, Enum):
            self._add(tuple(value.__members__.items()), names)
        elif isinstance(value, type) and hasattr(value, "_field_defaults"):  # a named tuple
            members: Any = value
            self._add((members._fields, *members._field_defaults.items()), names)
        else:
            self.complete = False

    def _add_function(self, function: FunctionType) -> None:
        if not self._is_new(function):
            return
        watched = not is_built_in(function)
        codes = list(_nested(function.__code__))
        texts = [text for code in codes for text in (*code.co_names, *code.co_consts)]
        names = tuple(dict.fromkeys(text for text in texts if isinstance(text, str)))
        for member in ("__code__", "__defaults__"):
            self._read(partial(getattr, function, member), names, watched)
        self._add(tuple((function.__kwdefaults__ or {}).items()), names, watched)
        for cell in function.__closure__ or ():
            self._read(partial(getattr, cell, "cell_contents"), names, watched)
        instructions = (each for code in codes for each in dis.get_instructions(code))
        for name in dict.fromkeys(i.argval for i in instructions if i.opname == "LOAD_GLOBAL"):
            self._read(partial(function.__globals__.get, name), names, watched)
        with suppress(OSError):  # the file may give numba other code for it, by `overload`
            self._hash.update(Path(function.__code__.co_filename).read_bytes())
        self.helpers.append(function)


def is_built_in(function: Callable[..., Any]) -> bool:
    """Whether the function belongs to this project's kernels, and not to a user's."""
    return _package(getattr(function, "__module__", None) or "") in ("floatref", "fixedpoint")


def _nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _package(module: str) -> str:
    return module.partition(".")[0]


def _version(module: str) -> object:
    return getattr(sys.modules.get(_package(module)), "__version__", None)
