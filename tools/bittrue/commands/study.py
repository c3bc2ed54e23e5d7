"""What `sweep` and `optimize` share: choosing the source and the measure, and writing results."""

import platform
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple, TypeVar

from bittrue import __version__
from bittrue.commands.stimulus import make_stimulus
from bittrue.files import json_bytes
from bittrue.models.design_file import design_to_toml
from bittrue.models.model import Model
from bittrue.options import listed
from bittrue.report.study import report_of
from bittrue.study.measures.accuracy import AccuracySearchMeter, AccuracySweepMeter
from bittrue.study.measures.ber.search import BerSearchMeter
from bittrue.study.measures.ber.sweep import BerSweepMeter
from bittrue.study.measures.meters import SearchMeter, SweepMeter
from bittrue.study.results.optimum import OptimizeResult
from bittrue.study.results.result import Result
from bittrue.study.results.sweep import Sweep, SweepResult
from bittrue.study.run.scheduler import Scheduler
from bittrue.study.sources.link import LinkSource
from bittrue.study.sources.recording import RecordingSource
from bittrue.study.sources.source import Source
from bittrue.study.spec import ACCURACY, BER, InputSpec, StudySpec
from floatref import InputError

R = TypeVar("R", bound=Result)


class Measure(NamedTuple):
    """The source of a measure's trials, and its meter for each search."""

    source: Callable[[Model, StudySpec], Source]
    sweep_meter: Callable[..., SweepMeter[Any]]
    search_meter: Callable[..., SearchMeter[Any]]


def _recording(model: Model, spec: StudySpec) -> RecordingSource:
    ebn0s = listed("--ebn0", spec.given.get("ebn0_db"))
    if len(ebn0s) > 1:
        raise InputError("with --min-sqnr-db or --max-excess-db, --ebn0 takes one value")
    chosen = spec.of_group(InputSpec) | {"seed": spec.seed, "ebn0_db": ebn0s[0]}
    return RecordingSource(model, spec, lambda design: make_stimulus(model, chosen | design))


MEASURES = {
    BER: Measure(LinkSource, BerSweepMeter, BerSearchMeter),
    ACCURACY: Measure(_recording, AccuracySweepMeter, AccuracySearchMeter),
}


@cache
def versions() -> dict[str, str]:
    """The versions of the software behind a result."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "llvmlite")}
    return {"bittrue": __version__, "python": platform.python_version()} | libraries


def finished(spec: StudySpec, result: R, scheduler: Scheduler) -> R:
    """End the workers, and write the result and its report if the study has a folder."""
    scheduler.dismiss()
    if spec.output is not None:
        indent = -1 if isinstance(result, Sweep) else 2  # its curves have very many numbers
        files = {"results.json": json_bytes(result.to_dict(), indent)}
        if isinstance(result, SweepResult):
            files["results.csv"] = result.to_csv().encode(errors="backslashreplace")
        if isinstance(result, OptimizeResult) and result.design is not None:
            files["design.toml"] = design_to_toml(result.model, result.design).encode()
        scheduler.store.publish(files | report_of(result).files(), spec.files_read)
    return replace(result, computed=scheduler.computed)
