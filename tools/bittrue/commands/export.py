"""Exporting a golden set."""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from bittrue.commands.like import reuses_inputs, stimulus_like
from bittrue.commands.loading import with_loaded
from bittrue.commands.stimulus import CORNERS, make_stimulus
from bittrue.commands.stored import open_set
from bittrue.faults.grading import Grade, grade_set
from bittrue.files import inputs_within, protect_inputs, replacing_folder, require_room
from bittrue.handoff.formats import (
    FORMAT_NAMES,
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
from bittrue.options import Option, path, real, taking
from bittrue.progress import Progress
from bittrue.readers import FileOrArray, ReadOptions
from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.manifest import MANIFEST, read_manifest, replaceable_files, sha256
from bittrue.sets.stimulus import Stimulus, warn_of_clipping
from bittrue.sets.writing import write_words
from bittrue.study.spec import StimulusSpec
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


class ExportSpec(StimulusSpec):
    """The options of `export`."""

    folder: Option[Path] = Option(
        "-o --output DIR",
        "The folder to write the set to. It must be new, empty, or an earlier set with no edits, "
        "which is then replaced.",
        path,
        required=True,
    )
    as_: Option[Collection[str]] = Option(
        "--as A,B...",
        "Beside the .hex files, also write these data formats, test benches (testbench-*) or "
        f"generated implementations (model-*): {', '.join(FORMAT_NAMES)}.",
        default=(),
    )
    open_loop: Option[bool] = Option(
        "--open-loop",
        "With --stimulus corners: give each step its own register values. The device loads them "
        "before the step, and its registers are compared after it.",
        default=False,
    )
    trace: Option[bool] = Option(
        "--trace",
        "Also store every internal signal and register at every step, and write a VCD waveform.",
        default=False,
    )
    grade: Option[bool | None] = Option(
        "--grade/--no-grade",
        "Measure the mutation score: the share of small faults, put into the model one at a "
        "time, that the set detects. By default only a set of corners is graded.",
    )
    min_score: Option[float | None] = Option(
        "--min-score PERCENT",
        "Grade the set, and fail (exit status 1) if it detects less than this share of the faults "
        "in rounding, overflow and formats. The set is still written.",
        real(0, 100, closed=True),
    )
    like: Option[Path | None] = Option(
        "--like SET",
        "Repeat the export of this earlier set (its stimulus, --steps, --trace and --as) with the "
        "design that you give now.",
        path,
    )
    initial: Option[Mapping[str, FileOrArray] | None] = Option(
        "--initial SIGNAL=FILE",
        "Start this register from the values in FILE, instead of its reset value.",
    )
    constant: Option[Mapping[str, FileOrArray] | None] = Option(
        "--constant SIGNAL=FILE", "Replace this constant or table by the values in FILE."
    )


@taking(ExportSpec)
def export(
    model: str | Model, folder: str | Path, *, progress: Progress | None = None, **options: Any
) -> Exported:
    """Write a golden set. It appears whole or not at all, and replaces only an unedited set.

    Every word is computed twice, by separately compiled code, and some on Python integers.

    Args:
        model: A model's name, `FILE.py:NAME`, or a `Model`.
        progress: A function that is called now and then with the work done and the work expected.
    """
    spec = ExportSpec(folder=folder, **options)
    if spec.min_score is not None and spec.grade is False:
        raise InputError("--min-score needs the score, so it cannot go with --no-grade")
    exported = written(spec.folder, lambda: _contents(model, spec), progress)
    graded, least = exported.grade, spec.min_score
    if graded and least and 100 * graded.killed < least * graded.mutants:
        return replace(exported, failure=f"the set kills {graded}, below {least:g}%")
    return exported


class Contents(NamedTuple):
    """What goes into a set, and whatever may name a file that it was made from."""

    stimulus: Stimulus
    read: Sequence[object]
    as_: Collection[str] = ()
    trace: bool = False
    grade: bool | None = None
    warns: bool = True  #: whether to log the design's warnings


def _contents(model: str | Model, spec: ExportSpec) -> Contents:
    as_, trace, like, options = spec.as_, spec.trace, spec.like, spec.of_group(StimulusSpec)
    inputs, initial, constant = spec.inputs or {}, spec.initial or {}, spec.constant or {}
    read = [spec.design, *inputs.values(), *initial.values(), *constant.values()]
    check_formats(as_)
    found = find_model(model)
    if (initial or constant) and not inputs:
        options.pop("reading", None)  # it applies only to `initial` and `constant`
    if like is None:
        stimulus = make_stimulus(found, options, spec.open_loop)
    else:
        if (other := read_manifest(like).model) != found.name:
            raise InputError(f"{like} is a set of {shorten(other)}, not of {found.name}")
        earlier = open_set(like, found)
        stimulus = stimulus_like(earlier, found, options, spec.open_loop)
        if reuses_inputs(earlier, options):
            read += _input_files(earlier.folder)
        trace = trace or earlier.traced
        as_ = as_ or formats_among(earlier.manifest.files)
    if spec.stimulus and stimulus.origin["name"] == "set":
        read += _input_files(Path(spec.stimulus))
    stimulus = with_loaded(stimulus, initial, constant, spec.reading or ReadOptions())
    return Contents(stimulus, read, as_, trace, spec.min_score is not None or spec.grade)


def written(folder: Path, contents: Callable[[], Contents], progress: Progress | None) -> Exported:
    """Write a set. Its `contents` may take long to make, so the folder is checked before."""
    with replacing_folder(folder, "golden set", replaceable_files) as draft:
        stimulus, read, as_, trace, grade, warns = contents()
        found = stimulus.setup.model
        design = closed(as_run := stimulus.setup.design)
        stored = as_run.signals if trace else as_run.with_role("input", "output", "constant")
        check_formats(as_, stored.values())
        check_models(as_, found.name, design)
        require_room(folder, draft, _least_bytes(stimulus, stored.values(), as_))
        for text in design.warnings if warns else ():
            _log.warning(text)
        manifest, ports = write_words(draft, stimulus, trace, progress)
        (draft / "design.toml").write_bytes(design_to_toml(found.name, design).encode())
        golden, graded = GoldenSet(draft, manifest, found, design), None
        formats = write_formats(golden, as_)
        if stimulus.origin["name"] == CORNERS if grade is None else grade:
            graded = grade_set(golden)
        (draft / "README.md").write_bytes(
            readme(golden, formats, graded.markdown() if graded else "").encode()
        )
        names = sorted(file.name for file in draft.iterdir())  # Windows sorts paths in another way
        manifest.files = {name: sha256(draft / name) for name in names}
        for file in inputs_within(folder, read):
            # A set may be made from its own files, if the new set holds them unchanged.
            if sha256(file) != manifest.files.get(file.resolve().name):
                protect_inputs(folder, [file])
        (draft / MANIFEST).write_bytes(manifest.encode())
    warn_of_clipping(as_run, ports)
    clipped = {name: seen.overflows for name, seen in ports.items()}
    files = sorted([*manifest.files, MANIFEST])
    return Exported(folder, found.name, manifest.steps, files, clipped, manifest.guards, graded)


def _least_bytes(stimulus: Stimulus, stored: Iterable[Wire], as_: Collection[str]) -> int:
    """A lower bound of the set's size. A receiver's traces and the VCD are not counted."""
    stepped = (wire for wire in stored if wire.role != "constant" and "." not in wire.name)
    return stimulus.steps * sum(wire.size * least_bytes(as_, wire.format) for wire in stepped)


def _input_files(folder: Path) -> list[Path]:
    entries = read_manifest(folder).signals.values()
    return [folder / entry.file for entry in entries if entry.role == "input"]
