"""Golden vectors and word-length studies. Each command is a function that returns data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Imported on first use, so that the command line starts quickly.
if TYPE_CHECKING:
    from bittrue.golden.check import check
    from bittrue.golden.export import export
    from bittrue.golden.replay import replay
    from bittrue.golden.set import open_set
    from bittrue.links.asynchronous import AsynchronousLink
    from bittrue.links.identification import IdentificationLink
    from bittrue.links.link import Link, Score, Series, Trial
    from bittrue.models.describe import list_models, quantize, show
    from bittrue.models.model import Model
    from bittrue.readers import ReadOptions
    from bittrue.study.compare import compare
    from bittrue.study.optimize import optimize
    from bittrue.study.sweep import sweep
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
    "check": "bittrue.golden.check",
    "compare": "bittrue.study.compare",
    "export": "bittrue.golden.export",
    "list_models": "bittrue.models.describe",
    "open_set": "bittrue.golden.set",
    "optimize": "bittrue.study.optimize",
    "quantize": "bittrue.models.describe",
    "replay": "bittrue.golden.replay",
    "show": "bittrue.models.describe",
    "sweep": "bittrue.study.sweep",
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
