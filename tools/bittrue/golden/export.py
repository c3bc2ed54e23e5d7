"""Writing a golden set."""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Unpack

from bittrue.files import replacing_folder, require_room
from bittrue.golden import hexfile
from bittrue.golden.formats import check_formats, least_bytes, write_formats
from bittrue.golden.manifest import FORMAT_VERSION, MANIFEST, Entry, Manifest, read_manifest, sha256
from bittrue.golden.readme import readme
from bittrue.golden.set import GoldenSet
from bittrue.golden.stimulus import CORNERS, Stimulus, StimulusOptions, make_stimulus
from bittrue.models.design_file import design_to_toml
from bittrue.models.model import Model
from fixedpoint import Design
from fixedpoint._engine.signal import Activity, Wire, merge_activity
from fixedpoint._model.kernel import audited
from fixedpoint.arith._arrays import Words
from floatref import InputError

if TYPE_CHECKING:
    from bittrue.golden.mutation import Grade

Progress = Callable[[int, int], None]
_log = logging.getLogger("bittrue")


@dataclass(frozen=True)
class Exported:
    """What `export` wrote.

    Attributes:
        folder: The set.
        model: The model's name.
        steps: The number of steps.
        files: The names of all files.
        clipped: How many words of each input were out of range.
        guards: How often each guard acted.
        grade: The mutation score, if the set was graded.
    """

    folder: Path
    model: str
    steps: int
    files: list[str]
    clipped: dict[str, int]
    guards: dict[str, int]
    grade: "Grade | None"


def export(
    model: str | Model,
    folder: str | Path,
    *,
    as_: Collection[str] = (),
    trace: bool = False,
    grade: bool | None = None,
    progress: Progress | None = None,
    **options: Unpack[StimulusOptions],
) -> Exported:
    """Write a golden set. It appears whole or not at all, and replaces only an earlier set.

    Every word is computed twice, by separately compiled code, and some on Python integers.

    Args:
        model: A name, `FILE.py:MODEL`, or a `Model`.
        folder: Where to write.
        as_: File formats and test benches to write beside the `.hex` files.
        trace: Also store every internal signal, and the state, at every step.
        grade: Score the set by mutation. By default a set of corners is.
        progress: Called with the steps done and their total.
        **options: The design and the stimulus.
    """
    with replacing_folder(Path(folder), "golden set", _files_of_set) as draft:
        check_formats(as_)
        stimulus = make_stimulus(model, options)
        found, design = stimulus.setup.model, stimulus.setup.design
        stored = design.signals if trace else design.with_role("input", "output", "constant")
        check_formats(as_, stored.values())
        require_room(Path(folder), draft, _least_bytes(stimulus, stored.values(), as_))
        for text in design.warnings:
            _log.warning(text)
        manifest, ports = _write_words(draft, stimulus, trace, progress)
        (draft / "design.toml").write_bytes(design_to_toml(found.name, design).encode())
        golden, graded = GoldenSet(draft, manifest, found, design), None
        written = write_formats(golden, as_)
        if stimulus.origin["name"] == CORNERS if grade is None else grade:
            from bittrue.golden.mutation import grade_set

            graded = grade_set(golden)
        (draft / "README.md").write_bytes(readme(golden, written, graded).encode())
        manifest.files = {path.name: sha256(path) for path in sorted(draft.iterdir())}
        (draft / MANIFEST).write_bytes(manifest.encode())
    warn_of_clipping(design, ports)
    clipped = {name: seen.overflows for name, seen in ports.items()}
    files = sorted([*manifest.files, MANIFEST])
    return Exported(
        Path(folder), found.name, manifest.steps, files, clipped, manifest.guards, graded
    )


def warn_of_clipping(design: Design, ports: Mapping[str, Activity]) -> None:
    """Say which inputs did not fit their formats."""
    for name, seen in ports.items():
        if seen.overflows:
            _log.warning(
                f"{design.signals[name].clipping(seen)}; scale the input (--gain for a file), "
                f"or widen it with -f {name}=FORMAT"
            )


def _least_bytes(stimulus: Stimulus, stored: Iterable[Wire], as_: Collection[str]) -> int:
    """A receiver's traces and the waveform are left out, since their sizes are not known yet."""
    stepped = (wire for wire in stored if wire.role != "constant" and "." not in wire.name)
    return stimulus.steps * sum(wire.size * least_bytes(as_, wire.format) for wire in stepped)


def _files_of_set(folder: Path) -> set[str]:
    try:
        return {MANIFEST, *read_manifest(folder).files}
    except InputError:
        return set()


def _entry(wire: Wire, shape: tuple[int, ...], suffix: str = "") -> Entry:
    file, format = f"{wire.name}{suffix}.hex", wire.format
    return Entry(file, wire.role, str(format), format.word_length, wire.complex, shape)


def _write_once(folder: Path, wire: Wire, words: Words, suffix: str = "") -> Entry:
    entry = _entry(wire, words.shape, suffix)
    (folder / entry.file).write_bytes(hexfile.encode(words, wire.format))
    return entry


def run_block(kernel: Any, inputs: Mapping[str, Words], trace: bool) -> dict[str, Words]:
    """The words that a set stores for one block: the ports' or, traced, every signal's."""
    found: dict[str, Words] = (
        kernel.trace(**inputs) if trace else kernel.process(**inputs)._asdict()
    )
    return {**inputs, **found}


def _write_words(
    folder: Path, stimulus: Stimulus, trace: bool, progress: Progress | None
) -> tuple[Manifest, dict[str, Activity]]:
    model, design, kernel = stimulus.setup.model, stimulus.setup.design, stimulus.kernel()
    wires, done = design.signals, 0
    entries = {k: _write_once(folder, wires[k], words) for k, words in kernel.constants.items()}
    state = {
        k: _write_once(folder, wires[k], w, ".initial") for k, w in kernel.state.items() if w.any()
    }
    ports: dict[str, Activity] = {}
    with audited(kernel), ExitStack() as stack:
        files: dict[str, BinaryIO] = {}
        for block in stimulus.blocks(trace):
            merge_activity(ports, block.activity(design))
            for name, words in run_block(kernel, block.words, trace).items():
                if name not in files:
                    entries[name] = _entry(wires[name], (stimulus.steps, *words.shape[1:]))
                    files[name] = stack.enter_context((folder / entries[name].file).open("wb"))
                files[name].write(hexfile.encode(words, wires[name].format))
            done += len(words)
            if progress:
                progress(done, stimulus.steps)
    manifest = Manifest(
        format=FORMAT_VERSION,
        model=model.name,
        revision=model.fixed.revision,
        steps=stimulus.steps,
        stimulus=stimulus.origin,
        signals={name: entries[name] for name in wires if name in entries},
        initial_state=state,
        guards=kernel.guards,
        files={},
    )
    return manifest, ports
