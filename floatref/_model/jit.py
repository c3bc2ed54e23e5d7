"""Compiles float code with numba, and compiles it again when its code or its constants change.

numba's own cache looks at the file of the compiled function alone, so it misses an edit to a
helper or a constant in another file. Other numba code in the process is cached as it always was.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from floatref._model.dependencies import Dependencies, is_built_in
from floatref._model.errors import InputError

P = ParamSpec("P")
R = TypeVar("R")

_lock = threading.Lock()
_unregistered: list[Callable[..., Any]] = []
#: The digest that each of the users' helpers had when it was last handed to numba.
_helper_digests: WeakKeyDictionary[Callable[..., Any], str] = WeakKeyDictionary()

# Reassociating sums lets them vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
#: Raise it when the options of numba change here, so that no cached code outlives the change.
_RECIPE = 1


class _Compiled(NamedTuple):
    dispatcher: Any
    dependencies: Dependencies


def step(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a plain function as callable from `compiled` ones."""
    _unregistered.append(function)
    return function


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` with numba at its first call. It runs without the GIL.

    It is compiled again when a global, a closure variable or a helper that it reads has changed.
    """
    latest: _Compiled | None = None

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        nonlocal latest
        if latest is None or latest.dependencies.changed():
            with _lock:
                latest = _up_to_date(function, latest)
        result: R = latest.dispatcher(*args, **kwargs)
        return result

    return call


def _up_to_date(function: Callable[..., Any], earlier: _Compiled | None) -> _Compiled:
    import numba  # slow to load
    from numba.extending import register_jitable

    from floatref._model.disk_cache import DiskCache

    found = Dependencies(function)
    if earlier and found.complete and found.digest == earlier.dependencies.digest:
        return _Compiled(earlier.dispatcher, found)
    while _unregistered:
        # Inlined, a step needs no counts of references to its arrays, which took half the time.
        register_jitable(**_OPTIONS, forceinline=True)(_unregistered.pop())
    _refresh([helper for helper in found.helpers if not is_built_in(helper)])
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if found.complete:
        with suppress(RuntimeError):  # no folder can be written, or there is no source file
            dispatcher._cache = DiskCache(function, f"{_RECIPE} {found.digest}")
    return _Compiled(dispatcher, found)


def _refresh(helpers: list[Callable[..., Any]]) -> None:
    """Discard the code that numba keeps for each helper, as it may hold older values."""
    wrapped = [getattr(each, "py_func", None) for each in helpers if hasattr(each, "recompile")]
    for helper in helpers:
        if helper in wrapped:
            continue
        digest = Dependencies(helper).digest
        if hasattr(helper, "recompile"):
            if _helper_digests.get(helper) != digest:
                helper.recompile()
        elif _helper_digests.get(helper, digest) != digest:
            raise InputError(
                f"a value that {helper.__name__} reads has changed, and numba cannot compile it "
                "again; decorate it with numba.njit, or restart Python"
            )
        _helper_digests[helper] = digest
