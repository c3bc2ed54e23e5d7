"""Running a user's model file, with the files beside it."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType

from floatref import InputError

#: For each model's file that has been run, the modules that it imported from its own folder.
_neighbours: dict[Path, dict[str, Path]] = {}


@cache
def import_file(path: Path) -> ModuleType:
    """The module of a file, which is run once."""
    name = f"_bittrue_user_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None:
        raise InputError(f"{path.name} cannot be imported")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:  # from the source: cached bytecode misses an edit made within the same second
        with _beside(path):
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except Exception as error:
        raise users_error(error) or InputError(
            f"{path.name}: {type(error).__name__}: {error}"
        ) from error
    return module


@contextmanager
def _beside(path: Path) -> Iterator[None]:
    """Let a file import those in its folder, and not another model's files of the same names."""
    for other, modules in _neighbours.items():
        for name in modules if other.parent != path.parent else ():
            sys.modules.pop(name, None)
    before, cached = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(path.parent))
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(path.parent))
        sys.dont_write_bytecode = cached
        files = {k: getattr(sys.modules[k], "__file__", None) for k in sys.modules.keys() - before}
        _neighbours[path] = {
            name: Path(file)
            for name, file in sorted(files.items())
            if file
            and Path(file).is_relative_to(path.parent)
            and Path(file).relative_to(path.parent).parts[0]
            in (f"{name}.py", name.partition(".")[0])
        }


def users_error(error: Exception) -> InputError | None:
    """An exception as a short error, if it came through a model's file or one beside it."""
    files = {str(file) for path, found in _neighbours.items() for file in (path, *found.values())}
    folders = {path.parent for path in _neighbours}
    frames = traceback.extract_tb(error.__traceback__)
    if not any(frame.filename in files for frame in frames):
        return None
    last = [f for f in frames if f.filename in files or Path(f.filename).parent in folders][-1]
    return InputError(
        f"{Path(last.filename).name} line {last.lineno}: {type(error).__name__}: {error}"
    )


def source_digest(path: Path) -> str:
    """A name for the text of a model's file, and of the files that it imported from beside it."""
    files = [path, *_neighbours.get(path.resolve(), {}).values()]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]
