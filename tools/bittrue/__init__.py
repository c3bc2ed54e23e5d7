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
    from bittrue.commands.replay import replay
    from bittrue.commands.soak import soak
    from bittrue.commands.stored import open_set
    from bittrue.commands.sweep import sweep
    from bittrue.commands.verify import verify
    from bittrue.links.asynchronous import AsynchronousLink
    from bittrue.links.echo import EchoLink
    from bittrue.links.identification import IdentificationLink
    from bittrue.links.link import Link, Score, Series, Trial
    from bittrue.links.single_carrier import SingleCarrierLink
    from bittrue.models.model import Model
    from bittrue.readers import ReadOptions
    from floatref import InputError

__version__ = "0.3.0"

_HOMES = {
    "bittrue.commands.check": ["check"],
    "bittrue.commands.compare": ["compare"],
    "bittrue.commands.describe": ["list_models", "quantize", "show"],
    "bittrue.commands.export": ["export"],
    "bittrue.commands.optimize": ["optimize"],
    "bittrue.commands.replay": ["replay"],
    "bittrue.commands.soak": ["soak"],
    "bittrue.commands.stored": ["open_set"],
    "bittrue.commands.sweep": ["sweep"],
    "bittrue.commands.verify": ["verify"],
    "bittrue.links.asynchronous": ["AsynchronousLink"],
    "bittrue.links.echo": ["EchoLink"],
    "bittrue.links.identification": ["IdentificationLink"],
    "bittrue.links.link": ["Link", "Score", "Series", "Trial"],
    "bittrue.links.single_carrier": ["SingleCarrierLink"],
    "bittrue.models.model": ["Model"],
    "bittrue.readers": ["ReadOptions"],
    "floatref": ["InputError"],
}

__all__ = [
    "AsynchronousLink",
    "EchoLink",
    "IdentificationLink",
    "InputError",
    "Link",
    "Model",
    "ReadOptions",
    "Score",
    "Series",
    "SingleCarrierLink",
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
    "soak",
    "sweep",
    "verify",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'bittrue' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
