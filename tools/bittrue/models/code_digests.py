"""Digests of the user's code that a model can reach, and of the values that this code reads.

They are taken from the objects in memory. A file on disk may have changed since it was imported,
and a notebook has no file.
"""

import dataclasses
import dis
import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from enum import Enum
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType

import numpy as np

from bittrue.models.model import Model

_OURS = ("bittrue", "fixedpoint", "floatref")
_PLAIN = (str, bytes, bytearray, Number, np.generic, Enum, PurePath, range, slice, type(None))
#: The attributes in which methods, properties, partial functions and decorators keep a function.
_WRAPPED = ("__func__", "__wrapped__", "py_func", "fget", "func", "args", "keywords")
_MADE_BY_DATACLASS = ("init", "repr", "eq", "hash", "setattr", "delattr", "replace")


def code_digests(model: Model) -> dict[str, str]:
    """A digest of each function, class and variable, by name. A built-in model has none."""
    link = model.links.get("link")
    classes = {"kernel": model.fixed, "float reference": model.reference, "link": type(link)}
    walk = _Walk(classes.values())
    texts = {f"the class of the {role}": walk.text(cls) for role, cls in classes.items()}
    if not walk.texts:
        return {}
    texts |= walk.texts
    return {name: hashlib.sha256(text.encode()).hexdigest()[:16] for name, text in texts.items()}


class _Walk:
    """Follows every reference within the user's code. Installed libraries are known by name."""

    def __init__(self, roots: Iterable[type]) -> None:
        self._packages = {"__main__"} | {cls.__module__.partition(".")[0] for cls in roots}
        self._packages -= {*_OURS, *sys.stdlib_module_names}
        self._seen: dict[int, object] = {}
        self.texts: dict[str, str] = {}

    def _is_users(self, module: str, file: str | None = None) -> bool:
        package = module.partition(".")[0]
        if package in self._packages or package in (*_OURS, *sys.stdlib_module_names):
            return package in self._packages
        file = file or getattr(sys.modules.get(module), "__file__", None)
        return not {"site-packages", "dist-packages"} & set(PurePath(file or "").parts)

    def _record(self, name: str, text: str) -> None:
        self.texts[name] = self.texts.get(name, "") + text  # two modules may use one name

    def _first_visit(self, value: object) -> bool:
        first = id(value) not in self._seen
        self._seen[id(value)] = value  # kept alive, so that its id is not given to another
        return first

    def text(self, value: object) -> str:
        """Plain data in full; a function or a class by name, with its content in `texts`."""
        if isinstance(value, _PLAIN):
            return repr(value)
        if isinstance(value, np.ndarray):
            if value.dtype == object:
                return self.text(value.tolist())
            return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, tuple):
            return f"({', '.join(map(self.text, value))})"
        if isinstance(value, set | frozenset):
            return f"{{{', '.join(sorted(map(self.text, value)))}}}"
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, CodeType):
            return f"{value.co_code.hex()} {value.co_names} {self.text(value.co_consts)}"
        if isinstance(value, type | FunctionType):
            if self._first_visit(value):
                self._class(value) if isinstance(value, type) else self._function(value)
            return value.__qualname__
        return self._mutable(value) if self._first_visit(value) else "seen before"

    def _mutable(self, value: object) -> str:
        parts: Iterable[object]
        if isinstance(value, list):
            parts = value
        elif isinstance(value, Mapping):
            parts = value.items()
        elif self._is_users(type(value).__module__) or dataclasses.is_dataclass(value):
            slots = getattr(type(value), "__slots__", ())
            parts = [
                *getattr(value, "__dict__", {}).items(),
                *(getattr(value, s, 0) for s in slots),
            ]
        else:
            parts = [getattr(value, name, None) for name in _WRAPPED]
        return f"{self.text(type(value))}{self.text(tuple(parts))}"

    def _class(self, cls: type) -> None:
        if not self._is_users(cls.__module__):
            return
        generated = [f"__{name}__" for name in _MADE_BY_DATACLASS if dataclasses.is_dataclass(cls)]
        members = {
            name: member
            for name, member in sorted(vars(cls).items())
            if not name.startswith(("__", "_abc_"))
            or (isinstance(member, FunctionType) and name not in generated)
        }
        self._record(f"the class {cls.__qualname__}", f"{self.text(cls.__bases__)} {[*members]}")
        for name, member in members.items():
            self._record(f"the value of {cls.__qualname__}.{name}", self.text(member))

    def _function(self, function: FunctionType) -> None:
        self.text(getattr(function, "__wrapped__", None))
        if not self._is_users(function.__globals__.get("__name__", "__main__")):
            return
        own, code = function.__qualname__, function.__code__
        # Each version of Python has its own bytecode, so only digests of one version compare.
        python = f"Python {sys.version_info.major}.{sys.version_info.minor}"
        defaults = function.__defaults__, function.__kwdefaults__
        self._record(f"the code of {own} ({python})", self.text((code, defaults)))
        steps = list(_instructions(code))
        read = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        variables = {k: function.__globals__[k] for k in read if k in function.__globals__}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it was never assigned
                variables[f"{name} in {own}"] = cell.cell_contents
        for name in (step.argval for step in steps if step.opname == "IMPORT_NAME"):
            with suppress(ImportError, ValueError):
                spec = importlib.util.find_spec(name.partition(".")[0])
                if spec and self._is_users(name, spec.origin):
                    variables[name] = importlib.import_module(name)
        attributes = [step.argval for step in steps if step.opcode in dis.hasname]
        self._variables(variables, dict.fromkeys(attributes))

    def _variables(self, variables: Mapping[str, object], attributes: Iterable[str]) -> None:
        """Of a module, the variables count whose names the code uses as attributes."""
        for name, value in variables.items():
            self._record(f"the value of {name}", self.text(value))
            if isinstance(value, ModuleType) and self._is_users(value.__name__):
                unused = [each for each in attributes if each not in name.split(".")[1:]]
                found = {f"{name}.{k}": vars(value)[k] for k in unused if k in vars(value)}
                self._variables(found, attributes)


def _instructions(code: CodeType) -> Iterable[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
