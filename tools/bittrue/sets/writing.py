"""Computing a set's words, and writing them as `.hex` files."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from bittrue.progress import Progress
from bittrue.sets import hexfile
from bittrue.sets.manifest import FORMAT_VERSION, Entry, Manifest, file_stem
from bittrue.sets.stimulus import Stimulus
from fixedpoint.internals import Activity, Block, Wire, Words, audited, is_opened, merge_activity


def _entry(wire: Wire, shape: tuple[int, ...], suffix: str = "") -> Entry:
    file, format = f"{file_stem(wire.name)}{suffix}.hex", wire.format
    return Entry(file, wire.role, str(format), format.word_length, wire.complex, shape)


def _write_once(folder: Path, wire: Wire, words: Words, suffix: str = "") -> Entry:
    entry = _entry(wire, words.shape, suffix)
    (folder / entry.file).write_bytes(hexfile.encode(words, wire.format))
    return entry


def run_block(kernel: Block, inputs: Mapping[str, Words], trace: bool) -> dict[str, Words]:
    """The words that a set stores for one block: the ports' or, traced, every signal's."""
    found: dict[str, Words] = (
        kernel.trace(**inputs) if trace else kernel.process(**inputs)._asdict()
    )
    return {**inputs, **found}


def write_words(
    folder: Path, stimulus: Stimulus, trace: bool, progress: Progress | None
) -> tuple[Manifest, dict[str, Activity]]:
    """Write the word files. Gives the manifest without its checksums, and the inputs' ranges."""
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
        stimulus=dict(stimulus.origin),
        signals={name: entries[name] for name in wires if name in entries},
        initial_state=state,
        guards=kernel.guards,
        files={},
        open_loop=is_opened(design),
    )
    return manifest, ports
