"""`manifest.json`: what a golden set holds."""

import hashlib
import json
import re
from pathlib import Path
from typing import Annotated

import msgspec

from bittrue.files import checked_path, displaced_folder, json_bytes
from floatref import InputError
from floatref.internals import shorten

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
_MAX_BYTES = 1 << 24

Count = Annotated[int, msgspec.Meta(ge=0, le=1 << 40)]


def file_stem(signal: str) -> str:
    """The name of a signal's files, without extension. Windows reserves some names for devices.

    >>> file_stem("w"), file_stem("aux"), file_stem("COM1.initial")
    ('w', '_aux', '_COM1.initial')
    """
    return (
        f"_{signal}" if re.match(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", signal, re.I) else signal
    )


class Entry(msgspec.Struct):
    """The manifest's description of one `.hex` file.

    Attributes:
        file: The file's name in the set's folder.
        role: The signal's role.
        format: The signal's format.
        word_length: The bits in each word.
        complex: Whether the last axis of `shape` is real, imaginary.
        shape: The shape of all the file's words. Steps come first, except in a constant or an
            initial state.
    """

    file: str
    role: str
    format: str
    word_length: int
    complex: bool
    shape: tuple[Count, ...]


class Manifest(msgspec.Struct, kw_only=True, omit_defaults=True):
    """The contents of `manifest.json`.

    Attributes:
        format: The version of the set's layout.
        model: The model's name.
        revision: The revision of the model's datapath.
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
        """The bytes of `manifest.json`."""
        return json_bytes(self)


class _Version(msgspec.Struct):
    format: int


def read_manifest(folder: Path) -> Manifest:
    """Read a set's manifest, which may name only plain files directly in the set's folder."""
    path = checked_path(folder) / MANIFEST
    if not path.is_file():
        raise InputError(f"{shorten(folder, 300)} is not a golden set: {_why_no_set(folder)}")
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


def _why_no_set(folder: Path) -> str:
    if folder.is_dir():
        return f"it has no {MANIFEST}"
    if folder.exists():
        return "it is a file, and a set is a folder"
    if hidden := displaced_folder(folder):
        return f"an interrupted export left it as {hidden}; rename that folder"
    return "no such folder"


def is_set(folder: Path) -> bool:
    """Whether a folder holds the manifest of a golden set."""
    try:
        read_manifest(folder)
    except InputError:
        return False
    return True


def replaceable_files(folder: Path) -> set[str]:
    """The files in a folder that an export wrote. Raises `InputError` if one was edited since."""
    if not is_set(folder):
        return set()
    manifest = read_manifest(folder)
    checksums = manifest.files | {MANIFEST: hashlib.sha256(manifest.encode()).hexdigest()}
    edited = [
        name
        for name, checksum in checksums.items()
        if (folder / name).exists() and sha256(folder / name) != checksum
    ]
    if edited:
        way_out = "delete the folder" if MANIFEST in edited else "move or delete what was edited"
        raise InputError(
            f"{folder} was edited after its export, in {shorten(', '.join(edited), 200)}, and a "
            f"new export would lose the edits; {way_out}, or choose another folder"
        )
    return set(checksums)


def sha256(path: Path) -> str:
    """A file's SHA-256 checksum, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
