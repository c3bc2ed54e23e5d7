"""Judging a device's dumps against a golden set."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from bittrue.commands.dumps import DumpSpec, pairs_of
from bittrue.commands.saving import require_place_for_design, save_design_file
from bittrue.commands.stored import StoredSpec, open_set
from bittrue.diagnosis.designs import design_giving
from bittrue.diagnosis.dumps import Compared, Diagnosis, Evidence, Lead, Mismatch, Pair
from bittrue.diagnosis.findings import Findings, diagnose
from bittrue.diagnosis.own_operands import at_fault
from bittrue.files import protect_inputs
from bittrue.notation import typed
from bittrue.options import Option, integer, taking
from bittrue.progress import Progress
from bittrue.readers import FileOrArray
from bittrue.sets.golden_set import GoldenSet, block_steps
from bittrue.sets.replaying import first_difference
from fixedpoint.internals import Words, audited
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
        settle_with: If no cause is confirmed, the command that would settle it by running the
            device again.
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
    settle_with: str | None = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a search. `result` has what was found until then."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result


class CheckSpec(DumpSpec, StoredSpec):
    """The options of `check`."""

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
        require_place_for_design(Path(save_design), golden.model.name)
    for name in dumps:
        if golden.design.signal(name).role == "constant":
            raise InputError(f"{name} is a constant, not a signal with a word at every step")
    names = [name for name in wires if name in dumps]
    pairs = pairs_of(wires, _expected(golden, names), dumps, spec)
    pairs = pairs if start is None else [_window(pair, start) for pair in pairs]
    evidence, unchecked = Evidence(golden, pairs), [name for name in outputs if name not in dumps]
    first, found = evidence.first, Findings()
    if first and (wrong := first_difference(golden)[0]):
        raise InputError(
            f"{golden.folder} cannot judge a device, since it does not replay ({wrong}); "
            "export it again"
        )

    def result(wrong_by_itself: dict[str, int]) -> Checked:
        settled = any(diagnosis.confirmed for diagnosis in found.diagnoses)
        return Checked(
            not first,
            golden.steps,
            first,
            {pair.wire.name: pair.compared for pair in pairs},
            unchecked,
            found.diagnoses,
            found.tried,
            f"no dump of {', '.join(unchecked)}" if spec.strict and unchecked else None,
            found.lead,
            wrong_by_itself,
            _verify_command(golden, spec.model) if found.diagnoses and not settled else None,
        )

    try:
        if first:
            _log.info(
                "%s differs first, at step %d; looking for the cause", first.element, first.step
            )
            diagnose(evidence, found, progress)
        if save_design is not None:
            design = design_giving(evidence, found.faults, progress) if first else golden.design
            if design:
                save_design_file(Path(save_design), golden.model.name, design)
            else:
                _log.warning(
                    "the search found no parameters and formats that give these dumps by "
                    "themselves, so %s is not written",
                    save_design,
                )
        return result(at_fault(golden, pairs))
    except KeyboardInterrupt:
        raise Interrupted(result({})) from None


def _verify_command(golden: GoldenSet, model: object) -> str:
    name = model if isinstance(model, str) else golden.model.name
    design = typed(str(golden.folder / "design.toml"))
    return f'bittrue verify {typed(name)} --design {design} --device "COMMAND {{set}} {{dump}}"'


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
