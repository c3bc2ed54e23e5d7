"""The user's device, as a command line or a Python function, made to answer a set of inputs."""

import shutil
import tempfile
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from bittrue.commands.dumps import DumpSpec, pairs_of
from bittrue.commands.export import Contents, written
from bittrue.diagnosis.dumps import Pair
from bittrue.models.model import Model
from bittrue.models.registry import find_model
from bittrue.models.setup import Setup
from bittrue.notation import counted
from bittrue.sets.held_set import HeldSet
from bittrue.sets.manifest import file_stem
from bittrue.sets.stimulus import Piece, Stimulus
from bittrue.verification import shell
from bittrue.verification.device import Answer, NoAnswer

#: Takes the words of each input by name, and gives those of each output. It starts from a reset.
DeviceFunction = Callable[..., Mapping[str, object]]


def contents_of(model: Model, golden: HeldSet, as_: Collection[str]) -> Contents:
    """What `written` takes to make a golden set of a run."""
    piece, state = Piece(dict(golden.inputs), {}), dict(golden.state)
    origin = {"name": "verify"}
    stimulus = Stimulus(
        Setup(model, golden.design), golden.steps, origin, lambda: iter([piece]), state
    )
    return Contents(stimulus, (), as_, grade=False, warns=False)


def function_answer(function: DeviceFunction, golden: HeldSet, spec: DumpSpec) -> Answer:
    """Call a device that is a Python function."""
    found = function(**{name: words.copy() for name, words in golden.inputs.items()})
    found = found._asdict() if hasattr(found, "_asdict") else found
    outputs = golden.design.with_role("output")
    if not isinstance(found, Mapping) or outputs.keys() - found.keys():
        raise NoAnswer(f"the device must return the words of {', '.join(outputs)}, by name")
    dumps = {name: np.asarray(found[name]) for name in outputs}
    return Answer(golden, pairs_of(outputs, golden.outputs, dumps, spec, quiet=True))


class CommandDevice:
    """Writes each set into a folder of its own below `work`, and runs the command on it."""

    def __init__(
        self,
        command: str,
        model: Model,
        work: Path,
        spec: DumpSpec,
        as_: Collection[str],
        timeout: float,
    ) -> None:
        self._command, self._model, self._work, self._spec = command, model, work, spec
        self._as, self._timeout, self._numbers = as_, timeout, count(1)

    def __call__(self, golden: HeldSet) -> Answer:
        """Run the command, and read its dumps."""
        folder = self._work / str(next(self._numbers))
        paths = {"set": folder / "set", "dump": folder / "dump"}
        paths["dump"].mkdir(parents=True)
        written(paths["set"], lambda: contents_of(self._model, golden, self._as), None)
        ended = shell.run(shell.filled(self._command, paths), self._timeout)
        shutil.rmtree(paths["set"], ignore_errors=True)
        outputs, steps = golden.design.with_role("output"), counted(golden.steps, "step")
        if ended.status is None:
            raise NoAnswer(
                f"the device hung on a set of {steps}, or needs more than --timeout "
                f"{self._timeout:g} seconds; the command {ended}"
            )
        files = {name: paths["dump"] / f"{file_stem(name)}.dump.hex" for name in outputs}
        missing = [file.name for file in files.values() if not file.is_file()]
        if missing:
            where = "{dump}" if "{dump}" in self._command else "{dump}, which the command lacks,"
            raise NoAnswer(
                f"the device left no {' or '.join(missing)} in {where} for a set of {steps}; "
                f"the command {ended}"
            )
        if "{set}" not in self._command:
            raise NoAnswer("--device needs {set}, which stands for the folder with the inputs")
        pairs = pairs_of(outputs, golden.outputs, files, self._spec, quiet=True)
        pairs = [_without_folder(pair, paths["dump"]) for pair in pairs]
        return Answer(golden, pairs, str(ended) if ended.status else None)


def outputs_of_command(
    model: str | Model, command: str, golden: HeldSet, timeout: float
) -> dict[str, list[int | None]]:
    """Run a command once, and give the words of its dumps."""
    with tempfile.TemporaryDirectory(prefix="bittrue-", ignore_cleanup_errors=True) as work:
        run = CommandDevice(command, find_model(model), Path(work), DumpSpec(), (), timeout)
        pairs = run(golden).pairs
    return {pair.wire.name: pair.known + [None] * pair.compared.extra for pair in pairs}


def _without_folder(pair: Pair, folder: Path) -> Pair:
    """The pair with places that name only the file, since its folder will be deleted."""
    dump, file = pair.dump, Path(pair.file).name

    def where(place: int) -> str:
        return dump.where(place).replace(str(folder / file), file)

    return replace(pair, dump=replace(dump, where=where), file=file)
