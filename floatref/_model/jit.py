"""numba, imported on first use and with a disk cache that cannot go stale.

numba keys its cache on the file of the compiled function alone, so it misses an edit to a callee
in another file. Here the key holds a digest of every file that the function reaches through its
calls. Other numba code in the process is cached as it always was.
"""

import hashlib
import inspect
import logging
import sys
import threading
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

_log = logging.getLogger("bittrue.compile")
_lock = threading.Lock()
_unregistered: list[Callable[..., Any]] = []

# Reassociating sums lets them vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


def step(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a plain function as callable from `compiled` ones."""
    _unregistered.append(function)
    return function


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` at its first call. It runs without the GIL."""
    dispatchers: list[Callable[P, R]] = []

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        if not dispatchers:
            with _lock:
                dispatchers.append(_dispatcher(function))
        return dispatchers[0](*args, **kwargs)

    return call


@cache
def _dispatcher(function: Callable[..., Any]) -> Any:
    import numba  # slow to load
    from numba.core.caching import FunctionCache
    from numba.extending import register_jitable

    while _unregistered:
        # Inlined, a step needs no counts of references to its arrays, which took half the time.
        register_jitable(**_OPTIONS, forceinline=True)(_unregistered.pop())
    digest = _source_digest(function)

    class ContentKeyedCache(FunctionCache):  # type: ignore[misc]
        def _index_key(self, signature: Any, codegen: Any) -> Any:
            return super()._index_key(signature, codegen), digest

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                found = super().load_overload(signature, context)
            except (ImportError, AttributeError):  # an older index names a class that has moved
                found = self.flush()
            if found is None:
                _log.info("compiling %s for this machine; later runs reuse it", function.__module__)
            return found

        def save_overload(self, signature: Any, data: Any) -> None:
            try:
                super().save_overload(signature, data)
            except OSError as error:
                _log.debug("not cached: %s", error)

    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        dispatcher._cache = ContentKeyedCache(function)
    except RuntimeError as error:  # no writable folder, or no source file
        _log.debug("not cached: %s", error)
    return dispatcher


def _source_digest(function: Callable[..., Any]) -> str:
    """A digest of this file and of every file that `function` reaches through its globals."""
    seen = {function}
    pending = [function]
    while pending:
        caller = pending.pop()
        for name in caller.__code__.co_names:
            callee = caller.__globals__.get(name)
            if inspect.isfunction(callee) and callee not in seen:
                seen.add(callee)
                pending.append(callee)
    modules = sorted({__name__} | {member.__module__ for member in seen})
    paths = [getattr(sys.modules.get(module), "__file__", None) for module in modules]
    return hashlib.sha256(b"".join(Path(path).read_bytes() for path in paths if path)).hexdigest()
