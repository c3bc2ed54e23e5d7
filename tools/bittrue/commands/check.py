"""Judging a device's dumps against a golden set."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bittrue.commands.stored import StoredSpec, open_set
from bittrue.diagnosis.dumps import Compared, Diagnosis, Lead, Mismatch, Pair
from bittrue.diagnosis.own_operands import at_fault
from bittrue.diagnosis.search import Findings, diagnose
from bittrue.files import protect_inputs, write_atomically
from bittrue.models.design_file import design_to_toml, is_design_of
from bittrue.options import Option, integer, taking
from bittrue.progress import Progress
from bittrue.readers import DUMP_OPTIONS, Dump, FileOrArray, ReadOptions, input_name, read_dump
from bittrue.sets.golden_set import GoldenSet, block_steps
from bittrue.sets.manifest import is_set
from bittrue.sets.replaying import first_difference
from fixedpoint import Cast, Format
from fixedpoint.internals import Wire, Words, audited, closed
from floatref import InputError

_log = logging.getLogger("bittrue")


@dataclass(frozen=True)
class Checked:
    """The verdict on a device.

    Attributes:
        match: Whether every dump holds the set's words, all of them and no others.
        steps: The number of steps in the set.
        first: The first mismatch, by step and then in datapath order.
        signals: The verdict on each dump, in datapath order.
        unchecked: The outputs for which no dump was given.
        diagnoses: Every cause found that reproduces all the dumps, the likeliest first.
        tried: How many changes to the model were run in the search.
        failure: With `strict`, why the device does not pass even if the dumps match.
        lead: Where to look next, if the search found no cause.
        at_fault: Of several wrong dumps, those that are wrong even when computed from the device's
            own operands, each with its first such step.
    """

    match: bool
    steps: int
    first: Mismatch | None
    signals: dict[str, Compared]
    unchecked: list[str]
    diagnoses: list[Diagnosis]
    tried: int
    failure: str | None = None
    lead: Lead | None = None
    at_fault: dict[str, int] = field(default_factory=dict)


class CheckSpec(StoredSpec):
    """The options of `check`."""

    latency: Option[int] = Option(
        "--latency N",
        "Ignore the first N samples of each dump, in which the device's pipeline fills.",
        integer(),
        0,
    )
    from_step: Option[int | None] = Option(
        "--from-step N",
        "The dumps hold only a part of the run, which starts at step N of the set. The first step "
        "is 0.",
    )
    save_design: Option[str | Path | None] = Option(
        "--save-design FILE",
        "If the search finds parameters and formats that reproduce the dumps, write them to this "
        "design file.",
    )
    reading: Option[ReadOptions | None] = Option(
        "", "A `ReadOptions`, which says how to read the files.", parts=DUMP_OPTIONS
    )
    strict: Option[bool] = Option(
        "--strict", "Fail (exit status 1) if one of the outputs has no dump.", default=False
    )


@taking(CheckSpec)
def check(
    folder: str | Path,
    dumps: Mapping[str, FileOrArray],
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Checked:
    """Compare a device's words with a set's and, if they differ, search for the cause.

    Args:
        folder: The golden set's folder.
        dumps: A file or an array for each signal. Internal signals and state need no traced set.
        progress: A function that is called now and then with the work done and the work expected.
    """
    spec = CheckSpec(**options)
    golden, save_design, start = (
        open_set(folder, spec.model).as_run,
        spec.save_design,
        spec.from_step,
    )
    golden.require_intact()
    wires, outputs = golden.design.signals, golden.stored("output")
    if not dumps:
        raise InputError(f"name a dump to check, as in {outputs[0]}=FILE")
    if start is not None:
        start = integer(0, golden.steps - 1)("--from-step", start)
    if save_design is not None:
        protect_inputs(save_design, dumps.values())
        _require_place_for_design(Path(save_design), golden.model.name)
    for name in dumps:
        if golden.design.signal(name).role == "constant":
            raise InputError(f"{name} is a constant, not a signal with a word at every step")
    names = [name for name in wires if name in dumps]
    expected, reading = _expected(golden, names), spec.reading or ReadOptions()
    pairs = [_pair(wires[k], expected[k], dumps[k], reading, spec.latency) for k in names]
    pairs = pairs if start is None else [_window(pair, start) for pair in pairs]
    signals = {pair.wire.name: pair.compared for pair in pairs}
    faults = [compared.first for compared in signals.values() if compared.first]
    first = min(faults, key=lambda fault: fault.step, default=None)
    unchecked = [name for name in outputs if name not in dumps]
    if first and (wrong := first_difference(golden)[0]):
        raise InputError(
            f"{golden.folder} cannot judge a device, since it does not replay ({wrong}); "
            "export it again"
        )
    if first:
        _log.info("%s differs first, at step %d; looking for the cause", first.element, first.step)
    found = diagnose(golden, pairs, progress) if first else Findings(design=golden.design)
    if save_design is not None and found.design:
        text = design_to_toml(golden.model.name, closed(found.design))
        write_atomically(Path(save_design).resolve(), text.encode())
        _log.info("wrote the device's design to %s", save_design)
    elif save_design is not None:
        _log.warning(
            "no parameters and formats alone give these dumps, so %s is not written", save_design
        )
    failure = f"no dump of {', '.join(unchecked)}" if spec.strict and unchecked else None
    return Checked(
        not first,
        golden.steps,
        first,
        signals,
        unchecked,
        found.diagnoses,
        found.tried,
        failure,
        found.lead,
        at_fault(golden, pairs),
    )


def _require_place_for_design(path: Path, model: str) -> None:
    """A saved design may replace an earlier design of the same model, and nothing else."""
    folder = path.resolve().parent
    if path.is_dir():
        raise InputError(f"{path} is a folder; --save-design takes a file, such as device.toml")
    if not folder.is_dir():
        raise InputError(f"--save-design: the folder {folder} does not exist; create it first")
    if is_set(folder):
        raise InputError(f"--save-design would alter the set {folder}; save it elsewhere")
    if not path.exists():
        return
    if not path.is_file() or (path.stat().st_size and not is_design_of(model, path)):
        raise InputError(
            f"--save-design would overwrite {path}, which is not a design file of {model}; "
            "choose another name, or delete that file"
        )


def _pair(
    wire: Wire, expected: Words, file: FileOrArray, options: ReadOptions, latency: int
) -> Pair:
    @cache
    def read_as(format: Format) -> Dump:
        return read_dump(file, replace(wire, cast=Cast(format)), options)

    if expected.shape[1:] != wire.word_shape:  # a receiver's part gives many results in a frame
        wire = replace(wire, shape=expected.shape[1:2])
    (dump := read_as(wire.format)).report()
    return Pair(wire, expected, dump, input_name(wire.name, file), read_as, latency)


def _window(pair: Pair, start: int) -> Pair:
    """The pair for a dump that starts at step `start`, and may end after any complete step."""
    steps = max(math.ceil((len(pair.dump.words) - pair.skipped) / max(pair.size, 1)), 1)
    return replace(pair, expected=pair.expected[start : start + steps], start=start, windowed=True)


def _expected(golden: GoldenSet, names: list[str]) -> dict[str, Words]:
    """The stored words or, for a signal that the set does not store, those of a rerun."""
    words = {name: golden.words(name) for name in names if name in golden.manifest.signals}
    blocks: dict[str, list[Words]] = {name: [] for name in names if name not in words}
    if blocks:
        size = sum(wire.size for wire in golden.design.signals.values())
        with audited(golden.kernel()) as kernel:
            for inputs in golden.blocks(golden.stored("input"), block_steps(size)):
                traced = kernel.trace(**inputs)
                for name, parts in blocks.items():
                    if name not in traced:
                        raise InputError(
                            f"{name} cannot be checked: of a receiver's internal signals, only "
                            "the outputs of its parts can"
                        )
                    parts.append(traced[name])
    return words | {name: np.concatenate(parts) for name, parts in blocks.items()}
