"""Golden vectors and word-length studies. Each command is a function that returns data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Imported on first use, so that the command line starts quickly.
if TYPE_CHECKING:
    from bittrue.commands.check import check
    from bittrue.commands.compare import compare
    from bittrue.commands.describe import list_models, quantize, show
    from bittrue.commands.export import export
    from bittrue.commands.optimize import optimize
    from bittrue.commands.replay import open_set, replay
    from bittrue.commands.sweep import sweep
    from bittrue.links.asynchronous import AsynchronousLink
    from bittrue.links.identification import IdentificationLink
    from bittrue.links.link import Link, Score, Series, Trial
    from bittrue.models.model import Model
    from bittrue.readers import ReadOptions
    from floatref import InputError

__version__ = "0.2.0"

_HOMES = {
    "AsynchronousLink": "bittrue.links.asynchronous",
    "IdentificationLink": "bittrue.links.identification",
    "InputError": "floatref",
    "Link": "bittrue.links.link",
    "Model": "bittrue.models.model",
    "ReadOptions": "bittrue.readers",
    "Score": "bittrue.links.link",
    "Series": "bittrue.links.link",
    "Trial": "bittrue.links.link",
    "check": "bittrue.commands.check",
    "compare": "bittrue.commands.compare",
    "export": "bittrue.commands.export",
    "list_models": "bittrue.commands.describe",
    "open_set": "bittrue.commands.replay",
    "optimize": "bittrue.commands.optimize",
    "quantize": "bittrue.commands.describe",
    "replay": "bittrue.commands.replay",
    "show": "bittrue.commands.describe",
    "sweep": "bittrue.commands.sweep",
}

__all__ = [
    "AsynchronousLink",
    "IdentificationLink",
    "InputError",
    "Link",
    "Model",
    "ReadOptions",
    "Score",
    "Series",
    "Trial",
    "check",
    "compare",
    "export",
    "list_models",
    "open_set",
    "optimize",
    "quantize",
    "replay",
    "show",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bittrue' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
