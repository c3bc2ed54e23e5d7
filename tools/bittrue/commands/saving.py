"""Writing the design that `--save-design` asks for."""

import logging
from pathlib import Path

from bittrue.files import write_atomically
from bittrue.models.design_file import design_to_toml, is_design_of
from bittrue.sets.manifest import is_set
from fixedpoint import Design
from fixedpoint.internals import closed
from floatref import InputError

_log = logging.getLogger("bittrue")


def save_design_file(path: Path, model: str, design: Design) -> None:
    """Write a device's design, and say so."""
    write_atomically(path.resolve(), design_to_toml(model, closed(design)).encode())
    _log.info("wrote the device's design to %s", path)


def require_place_for_design(path: Path, model: str) -> None:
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
