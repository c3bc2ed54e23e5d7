"""Replaying a golden set: running the model again on the set's stored inputs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bittrue.commands.like import holds_corners, on_stored_inputs
from bittrue.commands.stimulus import OtherPorts
from bittrue.commands.stored import StoredSpec, open_set
from bittrue.options import Option, taking
from bittrue.progress import Progress
from bittrue.sets.changes import first_change
from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.replaying import Difference, first_difference


@dataclass(frozen=True)
class Replayed:
    """The result of replaying one golden set.

    Attributes:
        match: Whether every word and every checksum agrees.
        words: How many computed words were compared.
        first: The first difference, by step and then in datapath order.
        altered: The files whose checksums have changed.
        other_design: With a design file, how its words would differ from the set's.
    """

    folder: Path
    model: str
    match: bool
    steps: int
    words: int
    first: Difference | None
    altered: list[str]
    other_design: str | None = None


class ReplaySpec(StoredSpec):
    """The options of `replay`."""

    design: Option[str | Path | None] = Option(
        "--design FILE",
        "Also run this design file on the set's inputs, and fail if its words differ from the "
        "set's.",
    )


@taking(ReplaySpec)
def replay(folder: str | Path, *, progress: Progress | None = None, **options: Any) -> Replayed:
    """Run the model on a set's inputs, constants and state, and compare the other stored words.

    Args:
        folder: The golden set's folder.
        progress: A function that is called now and then with the work done and the work expected.
    """
    spec = ReplaySpec(**options)
    golden, design = open_set(folder, spec.model).as_run, spec.design
    altered = golden.altered_files()
    first, words = first_difference(golden, progress)
    other = None if design is None or altered else _design_change(golden, design, progress)
    match = not (first or altered or other)
    return Replayed(
        golden.folder, golden.model.name, match, golden.steps, words, first, altered, other
    )


def _design_change(golden: GoldenSet, design: str | Path, progress: Progress | None) -> str | None:
    try:
        stimulus = on_stored_inputs(golden, {"design": design})
    except OtherPorts as error:
        return f"with {design}: {error}"
    change = first_change(golden, stimulus, progress)
    for name, wire in stimulus.setup.design.with_role("input").items():
        if wire.cast != (old := golden.design.signals[name].cast) and not holds_corners(golden):
            change = change or f"{name} would be quantised as {wire.cast}, not {old}"
    return change and f"with {design}: {change}"
