"""Running a user's model file, with the files beside it."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from floatref import InputError

#: For each model's file that has been run, the modules that it imported from its own folder.
_neighbours: dict[Path, dict[str, Path]] = {}
#: For each model's file, its module, and the text that it and those modules had when they ran.
_loaded: dict[Path, tuple[ModuleType, dict[Path, bytes]]] = {}


def model_file(name: str) -> Path | None:
    """The file of a model whose name has the form `FILE.py:NAME`."""
    file = name.rpartition(":")[0]
    return Path(file).resolve() if file.endswith(".py") else None


def import_file(path: Path) -> ModuleType:
    """The module of a file. It runs again only if it, or a file beside it, has been edited."""
    if path not in _loaded or not on_disk(loaded_sources(path)):
        module = _run(path)
        _loaded[path] = module, {p: p.read_bytes() for p in (path, *_neighbours[path].values())}
    return _loaded[path][0]


def loaded_sources(path: Path) -> dict[Path, bytes]:
    """The text of a model's file that has run, and of the files that it imported from beside it."""
    return _loaded[path][1]


def on_disk(sources: Mapping[Path, bytes]) -> bool:
    """Whether these files exist and have this content."""
    return all(path.is_file() and path.read_bytes() == text for path, text in sources.items())


def _run(path: Path) -> ModuleType:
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
    """Let a file import those in its folder afresh, and not another model's of the same names."""
    for modules in _neighbours.values():
        for name in modules:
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
    return hashlib.sha256(b"".join(loaded_sources(path).values())).hexdigest()[:16]
