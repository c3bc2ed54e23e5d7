"""Exporting a golden set."""

import logging
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

from bittrue.commands.like import reuses_inputs, stimulus_like
from bittrue.commands.loading import with_loaded
from bittrue.commands.stimulus import CORNERS, StimulusOptions, make_stimulus
from bittrue.commands.stored import open_set
from bittrue.faults.grading import Grade, grade_set
from bittrue.files import (
    checked_path,
    inputs_within,
    protect_inputs,
    replacing_folder,
    require_room,
)
from bittrue.handoff.formats import (
    check_formats,
    check_models,
    formats_among,
    least_bytes,
    write_formats,
)
from bittrue.handoff.readme import readme
from bittrue.models.design_file import design_to_toml
from bittrue.models.model import Model
from bittrue.models.registry import find_model
from bittrue.options import real
from bittrue.progress import Progress
from bittrue.readers import ReadOptions
from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.manifest import MANIFEST, read_manifest, replaceable_files, sha256
from bittrue.sets.stimulus import Stimulus, warn_of_clipping
from bittrue.sets.writing import write_words
from fixedpoint.internals import Wire, closed
from floatref import InputError
from floatref.internals import shorten

_log = logging.getLogger("bittrue")


@dataclass(frozen=True)
class Exported:
    """What `export` wrote.

    Attributes:
        folder: The set's folder.
        model: The model's name.
        steps: The number of steps.
        files: The names of all files.
        clipped: How many words of each input were out of range.
        guards: How often each guard acted.
        grade: The mutation score, if the set was graded.
        failure: Why the set's score is below `min_score`, if it is. The set is still written.
    """

    folder: Path
    model: str
    steps: int
    files: list[str]
    clipped: dict[str, int]
    guards: dict[str, int]
    grade: Grade | None
    failure: str | None = None


def export(
    model: str | Model,
    folder: str | Path,
    *,
    as_: Collection[str] = (),
    trace: bool = False,
    grade: bool | None = None,
    min_score: float | None = None,
    like: str | Path | None = None,
    open_loop: bool = False,
    initial: Mapping[str, str | Path] | None = None,
    constant: Mapping[str, str | Path] | None = None,
    progress: Progress | None = None,
    **options: Unpack[StimulusOptions],
) -> Exported:
    """Write a golden set. It appears whole or not at all, and replaces only an unedited set.

    Every word is computed twice, by separately compiled code, and some on Python integers.

    Args:
        model: A name, `FILE.py:MODEL`, or a `Model`.
        folder: The folder to write the set to.
        as_: File formats, test benches and generated models to write beside the `.hex` files.
        trace: Also store every internal signal, and the state, at every step.
        grade: Measure the set's mutation score. By default only a set of corners is graded.
        min_score: Set `failure` if the set kills less than this percentage of the cast mutants.
        like: A set whose stimulus, length, trace and file formats are taken, unless given.
        open_loop: With corners, give each step its own register values to start from.
        initial: For any register, a file with its value before the first step.
        constant: For any constant or table, a file with its value.
        progress: Called with the steps done and their total.
        **options: The design and the stimulus.
    """
    if min_score is not None:
        min_score = real(0, 100, closed=True)("--min-score", min_score)
        if grade is False:
            raise InputError("--min-score needs the score, so it cannot go with --no-grade")
        grade = True
    folder, initial, constant = checked_path(folder), initial or {}, constant or {}
    inputs = options.get("inputs") or {}
    read = [options.get("design"), *inputs.values(), *initial.values(), *constant.values()]
    with replacing_folder(folder, "golden set", replaceable_files) as draft:
        check_formats(as_)
        found = find_model(model)
        reading = options.get("reading") or ReadOptions()
        if (initial or constant) and not inputs:
            options.pop("reading", None)  # it applies only to `initial` and `constant`
        if like is None:
            stimulus = make_stimulus(found, options, open_loop)
        else:
            if (other := read_manifest(checked_path(like)).model) != found.name:
                raise InputError(f"{like} is a set of {shorten(other)}, not of {found.name}")
            earlier = open_set(like, found)
            stimulus = stimulus_like(earlier, found, options, open_loop)
            if reuses_inputs(earlier, options):
                read += _input_files(earlier.folder)
            trace = trace or earlier.traced
            as_ = as_ or formats_among(earlier.manifest.files)
        if (source := options.get("stimulus")) and stimulus.origin["name"] == "set":
            read += _input_files(Path(source))
        stimulus = with_loaded(stimulus, initial, constant, reading)
        design = closed(as_run := stimulus.setup.design)
        stored = as_run.signals if trace else as_run.with_role("input", "output", "constant")
        check_formats(as_, stored.values())
        check_models(as_, found.name, design)
        require_room(folder, draft, _least_bytes(stimulus, stored.values(), as_))
        for text in design.warnings:
            _log.warning(text)
        manifest, ports = write_words(draft, stimulus, trace, progress)
        (draft / "design.toml").write_bytes(design_to_toml(found.name, design).encode())
        golden, graded = GoldenSet(draft, manifest, found, design), None
        written = write_formats(golden, as_)
        if stimulus.origin["name"] == CORNERS if grade is None else grade:
            graded = grade_set(golden)
        (draft / "README.md").write_bytes(
            readme(golden, written, graded.markdown() if graded else "").encode()
        )
        names = sorted(path.name for path in draft.iterdir())  # Windows sorts paths in another way
        manifest.files = {name: sha256(draft / name) for name in names}
        for file in inputs_within(folder, read):
            # A set may be made from its own files, if the new set holds them unchanged.
            if sha256(file) != manifest.files.get(file.resolve().name):
                protect_inputs(folder, [file])
        (draft / MANIFEST).write_bytes(manifest.encode())
    warn_of_clipping(as_run, ports)
    clipped = {name: seen.overflows for name, seen in ports.items()}
    files = sorted([*manifest.files, MANIFEST])
    failure = None
    if graded and min_score and 100 * graded.killed < min_score * graded.mutants:
        failure = f"the set kills {graded}, below {min_score:g}%"
    return Exported(
        folder, found.name, manifest.steps, files, clipped, manifest.guards, graded, failure
    )


def _least_bytes(stimulus: Stimulus, stored: Iterable[Wire], as_: Collection[str]) -> int:
    """A lower bound of the set's size. A receiver's traces and the VCD are not counted."""
    stepped = (wire for wire in stored if wire.role != "constant" and "." not in wire.name)
    return stimulus.steps * sum(wire.size * least_bytes(as_, wire.format) for wire in stepped)


def _input_files(folder: Path) -> list[Path]:
    entries = read_manifest(folder).signals.values()
    return [folder / entry.file for entry in entries if entry.role == "input"]
