"""How the set that another design would give differs from a stored one."""

import tempfile
from itertools import zip_longest
from pathlib import Path

from bittrue.progress import Progress
from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.manifest import Entry, sha256
from bittrue.sets.stimulus import Stimulus
from bittrue.sets.writing import write_words


def first_change(golden: GoldenSet, stimulus: Stimulus, progress: Progress | None) -> str | None:
    """Describe the first stored signal that `stimulus` gives another format, shape or word."""
    with tempfile.TemporaryDirectory() as work:
        ours = golden.manifest
        theirs, _ = write_words(Path(work), stimulus, golden.traced, progress)
        pairs = [
            (f"{prefix}{name}", old.get(name), new.get(name))
            for prefix, old, new in (
                ("the initial ", ours.initial_state, theirs.initial_state),
                ("", ours.signals, theirs.signals),
            )
            for name in old | new
        ]
        for name, old, new in pairs:
            if _format_and_shape(old) != _format_and_shape(new):
                return f"{name} would be {_format_and_shape(new)}, not {_format_and_shape(old)}"
        for name, old, new in pairs:
            if old and new and sha256(file := Path(work, new.file)) != ours.files[old.file]:
                with file.open() as fresh, (golden.folder / old.file).open() as stored:
                    lines = enumerate(zip_longest(fresh, stored), 1)
                    line = next(number for number, (a, b) in lines if a != b)
                return f"{name} would differ, from {old.file} line {line:,} on"
    return None


def _format_and_shape(entry: Entry | None) -> str:
    return f"{entry.format} of shape {entry.shape}" if entry else "absent"
