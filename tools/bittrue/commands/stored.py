"""Opening a golden set, and finding its model."""

from pathlib import Path

from bittrue.files import checked_path
from bittrue.models.model import Model
from bittrue.models.registry import find_model, installed_model, model_names
from bittrue.options import Option, Options
from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.manifest import read_manifest
from floatref import InputError
from floatref.internals import shorten


class StoredSpec(Options):
    """The option of every command that opens a golden set."""

    model: Option[str | Model | None] = Option(
        "--model FILE.py:MODEL",
        "The model in your own Python file, if the set was exported from it.",
    )


def open_set(folder: str | Path, model: str | Model | None = None) -> GoldenSet:
    """Open a golden set. If your own file holds its model, give `model`: a set runs no code."""
    manifest = read_manifest(folder := checked_path(folder))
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
