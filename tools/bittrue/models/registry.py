"""Finds a model by name: built in, installed as an entry point, or in the user's file."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from bittrue.models.model import Model
from bittrue.models.user_files import import_file
from floatref import InputError
from floatref.internals import shorten, unknown

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINT_GROUP = "bittrue.models"


_BUILT_IN = {
    "lms": "filters:LMS",
    "nlms": "filters:NLMS",
    "gal": "filters:GAL",
    "rls": "turbo:RLS",
    "ccm-sg": "blind:CCM_SG",
    "cmv-sg": "blind:CMV_SG",
    "ccm-rls": "blind:CCM_RLS",
    "cmv-rls": "blind:CMV_RLS",
    "ibdfe-solve": "ibdfe:SOLVE",
    "fft": "ibdfe:FFT",
    "log-map": "turbo:LOG_MAP",
    "siso": "turbo:SISO",
    "blind-df": "blind:BLIND_DF",
    "blind-ic": "blind:BLIND_IC",
    "ibdfe": "ibdfe:IBDFE",
}


def built_in_names() -> list[str]:
    """The names of the models that ship with bittrue."""
    return list(_BUILT_IN)


def model_names() -> list[str]:
    """The names of the built-in models, then those of the installed ones."""
    return list(dict.fromkeys([*_BUILT_IN, *_entry_points()]))


def installed_model(name: str) -> Model:
    """A built-in or installed model.

    Unlike `find_model`, this never runs `FILE.py`, so a name from a stored file is safe.
    """
    if name in _BUILT_IN:
        module, attribute = _BUILT_IN[name].split(":")
        return _checked(getattr(import_module(f"bittrue.models.{module}"), attribute), name)
    installed = _entry_points()
    if name in installed:
        return _checked(installed[name].load(), name)
    raise unknown("model", name, model_names())


def find_model(model: str | Model) -> Model:
    """The model for a name, or for `FILE.py:NAME`, which runs that file."""
    if isinstance(model, Model):
        return model
    file, _, attribute = model.rpartition(":")
    if model.endswith(".py"):
        raise InputError(f"name the model in the file too, as in {shorten(model)}:MODEL")
    if not file.endswith(".py"):
        return installed_model(model)
    if not Path(file).is_file():
        raise InputError(f"{file}: no such file")
    names = vars(import_file(Path(file).resolve()))
    if attribute not in names:
        raise unknown("model", attribute, [k for k, v in names.items() if isinstance(v, Model)])
    return _checked(names[attribute], model)


def _entry_points() -> dict[str, "EntryPoint"]:
    from importlib.metadata import entry_points  # slow to load

    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def _checked(found: object, name: str) -> Model:
    if not isinstance(found, Model):
        raise InputError(f"{name} is a {type(found).__name__}, not a bittrue.Model")
    return found
