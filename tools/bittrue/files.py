"""Writing results so that they appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from floatref import InputError

#: What a file manager leaves in any folder that it shows.
_LITTER = (".ds_store", "thumbs.db", "desktop.ini", ".directory")


def contents(folder: Path) -> list[str]:
    """The names in a folder, less those that a desktop puts there by itself."""
    names = (entry.name for entry in folder.iterdir())
    return sorted(name for name in names if name.lower() not in _LITTER and name[:2] != "._")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def require_room(shown: Path, folder: Path, size: int) -> None:
    """Refuse to start on `size` bytes that the folder's disk cannot take."""
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{shown} needs at least {size / 1e6:,.1f} MB, but its disk has {free / 1e6:,.1f} MB "
            "free; ask for fewer --steps, or choose another disk"
        )


@contextmanager
def replacing_folder(target: Path, kind: str, owned: Callable[[Path], set[str]]) -> Iterator[Path]:
    """Gives an empty folder that takes the place of `target` if the block ends well.

    `owned` names the files in an existing `target` that an earlier run wrote. If anything else is
    there, nothing is touched.
    """
    shown, target = target, target.resolve()

    def require_ours() -> None:
        if not target.exists():
            return
        if not target.is_dir():
            raise InputError(f"{shown} is a file; -o takes a folder")
        if foreign := sorted(set(contents(target)) - owned(target)):
            raise InputError(
                f"{shown} holds {foreign[0]}, which is not part of a {kind}; "
                "move it, or choose a new or empty folder"
            )

    require_ours()
    if target == Path.cwd().resolve():
        raise InputError(
            "-o cannot be the current folder, since it is replaced; name one inside it"
        )
    target.parent.mkdir(parents=True, exist_ok=True)
    token = secrets.token_hex(4)
    draft, old = (target.with_name(f".{target.name}.{token}.{end}") for end in ("tmp", "old"))
    draft.mkdir()
    try:
        yield draft
        require_ours()
        if target.exists():
            target.rename(old)
        draft.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for leftover in (draft, old):
            shutil.rmtree(leftover, ignore_errors=True)
