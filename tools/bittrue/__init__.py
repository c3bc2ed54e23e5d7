"""Golden vectors and word-length studies. Each command is a function that returns data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Imported on first use, so that the command line starts quickly.
if TYPE_CHECKING:
    from bittrue.links.link import Link, Score, Trial
    from bittrue.models.model import Model
    from floatref import InputError

__version__ = "0.1.0"

_HOMES = {
    "InputError": "floatref",
    "Link": "bittrue.links.link",
    "Model": "bittrue.models.model",
    "Score": "bittrue.links.link",
    "Trial": "bittrue.links.link",
}

__all__ = [
    "InputError",
    "Link",
    "Model",
    "Score",
    "Trial",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bittrue' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
