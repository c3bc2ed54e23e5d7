"""`open_set` and `replay`."""

from dataclasses import dataclass
from pathlib import Path

from bittrue.models.model import Model
from bittrue.models.registry import find_model, installed_model, model_names
from bittrue.progress import Progress
from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.manifest import read_manifest
from bittrue.sets.replaying import Difference, first_difference
from floatref import InputError
from floatref.internals import shorten


@dataclass(frozen=True)
class Replayed:
    """The verdict on one set.

    Attributes:
        match: Whether every word and every checksum agrees.
        words: How many computed words were compared.
        first: The first difference, by step and then in datapath order.
        altered: The files whose checksums have changed.
    """

    folder: Path
    model: str
    match: bool
    steps: int
    words: int
    first: Difference | None
    altered: list[str]


def open_set(folder: str | Path, model: str | Model | None = None) -> GoldenSet:
    """Open a set. A model from a user's file must be given: a set never says what code to run."""
    manifest = read_manifest(folder := Path(folder))
    if model is None and manifest.model not in model_names():
        raise InputError(
            f'{folder} was made with the model "{shorten(manifest.model)}", which is '
            "not installed; give it with --model FILE.py:MODEL"
        )
    found = installed_model(manifest.model) if model is None else find_model(model)
    if (found.name, found.fixed.revision) != (manifest.model, manifest.revision):
        raise InputError(
            f"{folder} is for revision {manifest.revision} of {shorten(manifest.model)}, "
            f"but this is revision {found.fixed.revision} of {found.name}"
        )
    return GoldenSet.open(folder, manifest, found)


def replay(
    folder: str | Path, *, model: str | Model | None = None, progress: Progress | None = None
) -> Replayed:
    """Run the stored inputs, constants and state, and compare every other stored word."""
    golden = open_set(folder, model)
    altered = golden.altered_files()
    first, words = first_difference(golden, progress)
    match = not (first or altered)
    return Replayed(golden.folder, golden.model.name, match, golden.steps, words, first, altered)
