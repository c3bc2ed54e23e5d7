"""Sending a model to another process, and making sure that it is the same model there."""

import pickle
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from bittrue.links.profiles import MEASURED
from bittrue.models.links import LinkChoice, with_link
from bittrue.models.model import Model
from bittrue.models.user_files import import_file, loaded_sources, model_file, on_disk, users_error
from bittrue.study.run.identity import Digests, differences
from bittrue.study.run.task import Results, Task
from floatref import InputError
from floatref.internals import Array


class CannotSend(InputError):
    """A model cannot be pickled."""


@dataclass(frozen=True)
class _Shipment:
    """A model, and what a worker needs to check its copy.

    Attributes:
        model: The pickled model, or its name in the first of the `sources`.
        sources: The file of a model that was given as `FILE.py:NAME`, and the files beside it.
        link: The pickled choice of `--link`, or its name in the first of the `link_sources`.
        measured: The measured impulse responses, which a worker may have no file of.
        inspect: A pickled function that gives the digests of a model's code and behaviour.
        expected: What that function gave in the sending process.
    """

    model: bytes | str
    sources: dict[Path, bytes]
    link: bytes | str
    link_sources: dict[Path, bytes]
    measured: dict[str, Array]
    inspect: bytes
    expected: Digests


def packed(
    name: str,
    model: Model,
    inspect: Callable[[Model], Digests],
    expected: Digests,
    link: LinkChoice | None = None,
) -> bytes:
    """A model as bytes for `run_packed`. `name` and `link` are as the user gave them."""
    import cloudpickle  # slow to load

    def sent(name: object, value: object) -> tuple[bytes | str, dict[Path, bytes]]:
        if isinstance(name, str) and (file := model_file(name)):
            return name.rpartition(":")[2], loaded_sources(file)
        return cloudpickle.dumps(value), {}

    if isinstance(link, str) and model_file(link):  # a worker cannot unpickle a class of that file
        others = {k: each for k, each in model.links.items() if each is not model.links["link"]}
        model = replace(model, links=others)
    try:
        parts = *sent(name, model), *sent(link, link)
        return pickle.dumps(_Shipment(*parts, MEASURED, cloudpickle.dumps(inspect), expected))
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise CannotSend(
            f"{model.name} cannot be sent to another process ({error}); put it in a file, "
            "and give it as FILE.py:NAME"
        ) from None


def run_packed(package: bytes, task: Task) -> Results:
    """Run a task in a worker. An error in the user's file gets its line here, where it is known."""
    try:
        return task.run(unpacked(package))
    except Exception as error:
        raise users_error(error) or error from None


@lru_cache(maxsize=2)
def unpacked(package: bytes) -> Model:
    """The model in a worker, once it is shown to have the sender's code and the same results."""
    try:
        shipment: _Shipment = pickle.loads(package)
        MEASURED.update(shipment.measured)
        model = _loaded(shipment.model, shipment.sources)
        model = with_link(model, _loaded(shipment.link, shipment.link_sources))
        found = pickle.loads(shipment.inspect)(model)
    except Exception as error:
        raise InputError(
            f"a worker cannot load the model ({type(error).__name__}: {error}); give it as "
            "FILE.py:NAME, with the files that it imports beside it or installed on every worker"
        ) from None
    for name in differences(shipment.expected, found):
        raise InputError(
            f"{name} in a worker differs from that in this program; restart both with the same "
            "files, and change the model by its parameters, not by assigning to its variables"
        )
    return model


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """It is kept until the process ends, since the engine reads the source of a step."""
    return tempfile.TemporaryDirectory(prefix="bittrue-")


def _loaded(sent: bytes | str, sources: dict[Path, bytes]) -> Any:
    if isinstance(sent, bytes):
        return pickle.loads(sent)
    file = next(iter(sources))
    if not on_disk(sources):  # else run it in place, where it finds its data files
        folder = Path(tempfile.mkdtemp(dir=_scratch().name))
        for path, text in sources.items():
            copy = folder / path.relative_to(file.parent)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(text)
        file = folder / file.name
    return getattr(import_file(file), sent)
