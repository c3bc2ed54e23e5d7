"""A golden set on disk, opened for reading."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bittrue.models.model import Model
from bittrue.models.setup import configure
from bittrue.sets import hexfile
from bittrue.sets.manifest import Entry, Manifest, sha256
from fixedpoint import Design, Kernel
from fixedpoint.internals import Block, Words, opened, word_dtype
from floatref import InputError
from floatref.internals import shorten

_BLOCK_WORDS = 1 << 19


def block_steps(words_per_step: int) -> int:
    """How many steps to handle at once, so that memory does not grow with a run's length."""
    return max(1, _BLOCK_WORDS // max(words_per_step, 1))


@dataclass(frozen=True)
class GoldenSet:
    """A set's folder, with its manifest, model and design."""

    folder: Path
    manifest: Manifest
    model: Model
    design: Design

    @staticmethod
    def open(folder: Path, manifest: Manifest, model: Model) -> "GoldenSet":
        """Open a set with its stored design, which must agree with the manifest."""
        design = configure(model, design=folder / "design.toml").design
        if manifest.open_loop and not issubclass(design.kernel, Kernel):
            raise InputError(f"{folder}: a receiver has no open-loop set")
        _require_consistent((golden := GoldenSet(folder, manifest, model, design)).as_run)
        return golden

    @cached_property
    def as_run(self) -> "GoldenSet":
        """This set with the design that is run: in an open loop, each register is two ports."""
        return replace(self, design=opened(self.design)) if self.manifest.open_loop else self

    @property
    def steps(self) -> int:
        """The number of steps."""
        return self.manifest.steps

    @property
    def traced(self) -> bool:
        """Whether the set holds internal signals and registers at every step."""
        return bool(self.as_run.stored("internal", "state"))

    def stored(self, *roles: str) -> list[str]:
        """The stored signals that have one of these roles, in datapath order."""
        return [name for name in self.design.with_role(*roles) if name in self.manifest.signals]

    def words(self, name: str) -> Words:
        """All the stored words of a signal, in the manifest's shape."""
        return self._read(name, self.manifest.signals[name])

    def initial_state(self) -> dict[str, Words]:
        """The initial words of each register that does not start at zero."""
        return {
            name: self._read(name, entry) for name, entry in self.manifest.initial_state.items()
        }

    def _read(self, name: str, entry: Entry) -> Words:
        wire, total = self.as_run.design.signals[name], math.prod(entry.shape)
        blocks = hexfile.read_blocks(self.folder / entry.file, wire.format, total, _BLOCK_WORDS)
        room = min(total, (self.folder / entry.file).stat().st_size)  # a manifest may overstate it
        words = np.empty(room, word_dtype(wire.format))
        for start, block in zip(range(0, total, _BLOCK_WORDS), blocks, strict=True):
            words[start : start + block.size] = block
        return words.reshape(entry.shape)

    def blocks(self, names: Iterable[str], steps: int | None = None) -> Iterator[dict[str, Words]]:
        """Read the named signals together, in blocks of `steps` steps."""
        entries = {name: self.manifest.signals[name] for name in names}
        steps = steps or block_steps(sum(math.prod(e.shape[1:]) for e in entries.values()))
        streams = [self._stream(name, entry, steps) for name, entry in entries.items()]
        return (dict(zip(entries, blocks, strict=True)) for blocks in zip(*streams, strict=True))

    def _stream(self, name: str, entry: Entry, steps: int) -> Iterator[Words]:
        wire, size = self.as_run.design.signals[name], math.prod(entry.shape[1:])
        if not size:
            return (wire.zeros(min(steps, self.steps - n)) for n in range(0, self.steps, steps))
        path, total = self.folder / entry.file, self.steps * size
        blocks = hexfile.read_blocks(path, wire.format, total, steps * size)
        return (block.reshape(-1, *entry.shape[1:]) for block in blocks)

    def kernel(self) -> Block:
        """The model as it is before the first step, with the stored constants and state."""
        kernel = self.design.build()
        kernel.constants = {name: self.words(name) for name in self.stored("constant")}
        kernel.state = {
            name: 0 * words for name, words in kernel.state.items()
        } | self.initial_state()
        return kernel

    def altered_files(self) -> list[str]:
        """The files that no longer have the manifest's checksum."""
        files = self.manifest.files
        for name in files:
            if not (self.folder / name).is_file():
                raise InputError(f"{self.folder / name} is missing from the set")
        return [name for name, checksum in files.items() if sha256(self.folder / name) != checksum]

    def require_intact(self) -> None:
        """Refuse a set whose words or design have been altered."""
        for name in self.altered_files():
            if name.endswith((".hex", ".toml")):
                with (self.folder / name).open("rb") as file:
                    converted = file.readline(1000).endswith(b"\r\n")
                problem = f"{self.folder / name} has changed since it was exported"
                if converted:
                    problem += ": its line ends are now CRLF; mark the set -text in .gitattributes"
                raise InputError(problem)


def _require_consistent(golden: GoldenSet) -> None:
    manifest, design = golden.manifest, golden.design
    problem = f"{golden.folder}: the manifest and design.toml disagree about"
    for name in design.with_role("input", "output", "constant"):
        if name not in manifest.signals:
            raise InputError(f"{problem} {name}")
    for entries in (manifest.signals, manifest.initial_state):
        for name, entry in entries.items():
            wire = design.signals.get(name)
            if wire is None or (entry.role, entry.format) != (wire.role, str(wire.format)):
                raise InputError(f"{problem} {shorten(name)}")
            once = wire.role == "constant" or entries is manifest.initial_state
            shape = wire.word_shape if once else (manifest.steps, *wire.word_shape)
            # A receiver traces each part's output as one row per frame, of whatever length.
            row = "." in name and wire.role == "internal" and entry.shape[:1] == shape[:1]
            if entry.shape != shape and not row:
                raise InputError(f"{problem} the shape of {name}")
    if not manifest.steps:
        raise InputError(f"{golden.folder}: the set has no steps")
