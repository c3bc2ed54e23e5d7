"""Users' paths, and writing results so that they appear whole and destroy nothing."""

import logging
import os
import re
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any, BinaryIO, NamedTuple

import msgspec

from floatref import InputError
from floatref.internals import shorten

#: What a file manager leaves in any folder that it shows.
_DESKTOP_FILES = (".ds_store", "thumbs.db", "desktop.ini", ".directory")

_log = logging.getLogger("bittrue")


def checked_path(name: str | Path) -> Path:
    """A user's path. It need not exist, but it must be one that a file or folder could have."""
    if name == "":
        raise InputError("a path is empty; give the name of a file or folder")
    try:
        Path(name).stat()
    except FileNotFoundError:
        pass
    except OSError as error:
        raise InputError(f"{shorten(name, 300)}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{shorten(name, 300)} is not a valid path: {error}") from None
    return Path(name)


def protect_inputs(output: str | Path, inputs: Iterable[object]) -> None:
    """Refuse an output file that is one of the inputs, or an output folder that holds one.

    Args:
        output: The file or folder that is about to be replaced.
        inputs: Paths as the user gave them, also as `FILE:COLUMN` or `FILE.py:MODEL`. Whatever is
            not a path, such as `None` or an array, is ignored.
    """
    for file in inputs_within(output, inputs):
        raise InputError(
            f"the output {output} would destroy {file}, which this command reads; "
            "give the output another name"
        )


def inputs_within(output: str | Path, inputs: Iterable[object]) -> list[Path]:
    """The inputs that are `output` or lie inside it, however their paths are spelt or linked."""
    output = checked_path(output)
    if not output.exists():
        return []
    files = [_named_file(given) for given in inputs if isinstance(given, str | Path)]
    return [
        file
        for file in files
        if file and any(map(output.samefile, [file, *file.resolve().parents]))
    ]


def _named_file(given: str | Path) -> Path | None:
    """The existing file or folder that `PATH` or `PATH:NAME` refers to."""
    text = str(given)
    while text:
        with suppress(OSError, RuntimeError):  # the reader of that input will say what is wrong
            for path in (Path(text), Path(text).expanduser()):
                if path.exists():
                    return path
        text = text.rpartition(":")[0]
    return None


def json_bytes(document: object, indent: int = 2) -> bytes:
    """Dataclasses, arrays and paths as JSON, compact if `indent` is -1. NaN and inf become null."""
    plain = msgspec.to_builtins(document, enc_hook=_builtin)
    return msgspec.json.format(msgspec.json.encode(_valid_unicode(plain)), indent=indent) + b"\n"


def _builtin(value: Any) -> Any:
    return str(value) if isinstance(value, PurePath) else value.tolist()


def _valid_unicode(value: object) -> object:
    """JSON cannot hold a file name that is not UTF-8, so its odd bytes are escaped."""
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    if isinstance(value, dict):
        return {_valid_unicode(key): _valid_unicode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_valid_unicode(item) for item in value]
    return value


def contents(folder: Path) -> list[str]:
    """The names in a folder, without those that a file manager puts there by itself."""
    names = (entry.name for entry in folder.iterdir())
    return sorted(name for name in names if name.lower() not in _DESKTOP_FILES and name[:2] != "._")


def require_room(shown: Path, folder: Path, size: int) -> None:
    """Refuse to write `size` bytes if the disk of `folder` has less free space."""
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{shown} needs at least {size / 1e6:,.1f} MB, but its disk has {free / 1e6:,.1f} MB "
            "free; ask for fewer --steps, or choose another disk"
        )


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step."""
    with _drafting(path) as draft:
        with draft.new.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.new.replace(path)


@contextmanager
def replacing_folder(target: Path, kind: str, owned: Callable[[Path], set[str]]) -> Iterator[Path]:
    """Gives an empty folder that takes the place of `target` if the block ends well.

    `owned` names the files in an existing `target` that an earlier run wrote. If anything else is
    there, nothing is touched.
    """
    shown, target = target, checked_path(target).resolve()
    _require_not_current(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    with _drafting(target) as draft:
        require_replaceable(shown, kind, owned)
        draft.new.mkdir()
        yield draft.new
        require_replaceable(shown, kind, owned)
        try:
            if target.exists():
                target.rename(draft.old)
        except OSError as error:  # Windows cannot rename a folder that is in use
            raise InputError(
                f"{shown} cannot be replaced ({error.strerror}); close any program that is "
                "using it, or choose another folder"
            ) from None
        draft.new.rename(target)


def require_replaceable(target: Path, kind: str, owned: Callable[[Path], set[str]]) -> None:
    """Refuse a `target` that `replacing_folder` would refuse."""
    _require_not_current(checked_path(target).resolve())
    if not target.exists():
        return
    if not target.is_dir():
        raise InputError(f"{target} is a file; -o takes a folder")
    if foreign := sorted(set(contents(target)) - owned(target)):
        raise InputError(
            f"{target} holds {shorten(foreign[0])}, which is not part of a {kind}; "
            "move it, or choose a new or empty folder"
        )


def _require_not_current(target: Path) -> None:
    if target == Path.cwd().resolve() or not target.name:
        raise InputError(
            "-o cannot be the current folder or the top of a drive, since that folder is "
            "replaced; name a folder inside it"
        )


class _Draft(NamedTuple):
    """The hidden files that one run keeps beside its target. `token` tells runs apart."""

    target: Path
    token: str

    @property
    def new(self) -> Path:
        """The file or folder that is being written."""
        return self._hidden("tmp")

    @property
    def old(self) -> Path:
        """The earlier folder, during the moment in which the new one takes its name."""
        return self._hidden("old")

    @property
    def lock(self) -> Path:
        """The file that the run keeps locked. The system unlocks it when a run is killed."""
        return self._hidden("lock")

    def _hidden(self, extension: str) -> Path:
        return self.target.with_name(f".{self.target.name}.{self.token}.{extension}")

    def clear(self) -> None:
        """Remove the draft. An earlier folder that was not replaced gets its name back."""
        if self.old.exists():
            with suppress(OSError):
                self.target.rmdir()  # only if it is empty
            if not self.target.exists():
                self.old.rename(self.target)
            elif self.new.exists():
                _log.warning("an interrupted run left the earlier folder as %s", self.old)
                return
            else:
                self.old.rename(self.new)  # so that a half-deleted folder is never restored
        if self.new.is_dir():
            shutil.rmtree(self.new, ignore_errors=True)
        else:
            self.new.unlink(missing_ok=True)


def _drafts_of(target: Path) -> list[_Draft]:
    """The drafts beside `target`, both of running and of killed runs."""
    pattern = re.compile(rf"\.{re.escape(target.name)}\.([0-9a-f]{{8}})\.(tmp|old|lock)")
    matches = (pattern.fullmatch(entry.name) for entry in target.parent.iterdir())
    return [_Draft(target, token) for token in sorted({match[1] for match in matches if match})]


def displaced_folder(target: Path) -> Path | None:
    """The hidden name under which a killed run left the folder `target`, if one did."""
    with suppress(OSError):
        return next((draft.old for draft in _drafts_of(target) if draft.old.exists()), None)
    return None


@contextmanager
def _drafting(target: Path) -> Iterator[_Draft]:
    """Gives the names for a new draft of `target`, after clearing the drafts of killed runs."""
    with suppress(PermissionError):  # a folder may allow writing and forbid listing
        for other in _drafts_of(target):
            with suppress(OSError), _lock_file(other.lock) as locked:
                if locked:
                    other.clear()
    draft = _Draft(target, secrets.token_hex(4))
    try:
        with _lock_file(draft.lock, own=True):
            try:
                yield draft
            finally:
                draft.clear()
    except OSError as error:
        if str(error.filename) in map(str, (draft.lock, draft.new)):
            raise OSError(error.errno, error.strerror, str(target)) from None
        raise


@contextmanager
def _lock_file(path: Path, own: bool = False) -> Iterator[bool]:
    """Gives whether `path` could be locked, and removes it at the end if so, or if `own`."""
    locked = False
    try:
        with path.open("ab") as file:
            locked = _try_lock(file)
            yield locked
    finally:
        if locked or own:
            with suppress(OSError):
                path.unlink()


def _try_lock(file: BinaryIO) -> bool:
    """Lock a file. Gives False if another run has the lock, or the file system has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
