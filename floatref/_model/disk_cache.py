"""numba's disk cache, with a stricter key and with files that are checked before they are used."""

import hashlib
import logging
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_log = logging.getLogger("bittrue.compile")
_CHECKSUM_BYTES = 32


class DiskCache(FunctionCache):  # type: ignore[misc]
    """Keeps the machine code of one function. It is used only while `digest` is the same."""

    def __init__(self, function: Callable[..., Any], digest: str) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), self._impl.filename_base, digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored code for these argument types, or None if it has to be compiled."""
        found = super().load_overload(signature, context)
        if found is None:
            module = self._py_func.__module__
            _log.info("compiling %s for this machine; later runs reuse it", module)
        return found

    def save_overload(self, signature: Any, data: Any) -> None:
        """Store the code. If that fails, the next process compiles it again."""
        with suppress(OSError):
            super().save_overload(signature, data)


class _Files:
    """One file for each signature, which holds a checksum, the full key and the code.

    numba's own layout has an index beside the code, and the two can get out of step.
    """

    def __init__(self, folder: Path, stem: str, digest: str) -> None:
        self._folder, self._stem, self._stamp = folder, stem, (numba.__version__, digest)

    def _path(self, key: object) -> Path:
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._stem}.{name}.nbc"

    def load(self, key: object) -> Any:
        try:
            content = self._path(key).read_bytes()
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(pickled).digest() != checksum:
                return None
            stamp, entry = pickle.loads(pickled)
            if stamp != self._stamp:
                return None
            stored_key, code = pickle.loads(entry)
        except (OSError, ImportError, AttributeError):  # no file, or it names a class that moved
            return None
        return code if stored_key == key else None

    def save(self, key: object, code: object) -> None:
        pickled = pickle.dumps((self._stamp, dumps((key, code))))
        with tempfile.NamedTemporaryFile(dir=self._folder, delete=False) as file:
            file.write(hashlib.sha256(pickled).digest() + pickled)
        Path(file.name).replace(self._path(key))
