"""`manifest.json`: what a golden set holds."""

import hashlib
import json
import re
from pathlib import Path
from typing import Annotated

import msgspec

from floatref import InputError
from floatref.internals import shorten

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
_MAX_BYTES = 1 << 24

Count = Annotated[int, msgspec.Meta(ge=0, le=1 << 40)]


def file_stem(signal: str) -> str:
    """What a signal's files are called. Windows takes some names for devices.

    >>> file_stem("w"), file_stem("aux"), file_stem("COM1.initial")
    ('w', '_aux', '_COM1.initial')
    """
    return (
        f"_{signal}" if re.match(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", signal, re.I) else signal
    )


class Entry(msgspec.Struct):
    """One word file.

    Attributes:
        file: Its name in the folder.
        role: The signal's role.
        format: The signal's format.
        word_length: Its bits.
        complex: Whether the last axis of `shape` is real, imaginary.
        shape: All its words: steps first, unless it is a constant or an initial state.
    """

    file: str
    role: str
    format: str
    word_length: int
    complex: bool
    shape: tuple[Count, ...]


class Manifest(msgspec.Struct, kw_only=True, omit_defaults=True):
    """The whole file.

    Attributes:
        format: The version of the set's layout.
        model: The model's name.
        revision: The revision of its datapath.
        steps: The number of steps.
        stimulus: Where the inputs came from.
        signals: The inputs, outputs and constants and, if traced, every other signal.
        initial_state: The registers that do not start at zero.
        guards: How often each guard acted.
        files: The SHA-256 of every other file.
        open_loop: Whether each step starts from registers of its own.
    """

    format: int
    model: str
    revision: int
    steps: Count
    stimulus: dict[str, object]
    signals: dict[str, Entry]
    initial_state: dict[str, Entry]
    guards: dict[str, int]
    files: dict[str, str]
    open_loop: bool = False

    def encode(self) -> bytes:
        """The bytes of the file."""
        return msgspec.json.format(msgspec.json.encode(self)) + b"\n"


class _Version(msgspec.Struct):
    format: int


def read_manifest(folder: Path) -> Manifest:
    """The folder's manifest. Every file that it names is a plain file directly in the folder."""
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "no such folder"
        raise InputError(f"{folder} is not a golden set: {cause}")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path}: a manifest is at most {_MAX_BYTES >> 20} MiB")
    stored = path.read_bytes()
    try:
        content = stored.decode(json.detect_encoding(stored))
        if (version := msgspec.json.decode(content, type=_Version).format) != FORMAT_VERSION:
            raise InputError(f"this bittrue reads format {FORMAT_VERSION}, not {version}")
        manifest = msgspec.json.decode(content, type=Manifest)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
    entries = [*manifest.signals.values(), *manifest.initial_state.values()]
    for name in dict.fromkeys([*manifest.files, *(entry.file for entry in entries), "design.toml"]):
        if not re.fullmatch(r"\w[\w.-]{0,200}", name, re.ASCII) or (folder / name).is_symlink():
            raise InputError(f'{path}: "{shorten(name)}" is not a plain file inside the set')
        if (folder / name).exists() and not (folder / name).is_file():
            raise InputError(f'{path}: "{name}" is not a plain file inside the set')
        if name not in manifest.files:
            raise InputError(f"{path}: {name} has no checksum")
    return manifest


def sha256(path: Path) -> str:
    """A file's checksum."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
