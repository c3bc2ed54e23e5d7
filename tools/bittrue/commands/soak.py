"""The function `soak`."""

import logging
import math
from typing import Any

from bittrue.commands.export import Contents, written
from bittrue.commands.stimulus import make_stimulus
from bittrue.commands.study import finished, versions
from bittrue.models.model import Model
from bittrue.models.registry import find_model
from bittrue.options import taking
from bittrue.progress import Progress
from bittrue.study.measures.service.runs import Soaker, feed_of
from bittrue.study.results.soak import Soak
from bittrue.study.soak import soaked
from bittrue.study.sources.link import LinkSource
from bittrue.study.sources.recording import RecordingSource
from bittrue.study.spec import InputSpec, SoakSpec
from floatref import InputError

_TRIALS = 12

_log = logging.getLogger("bittrue")


@taking(SoakSpec)
def soak(model: str | Model, *, progress: Progress | None = None, **options: Any) -> Soak:
    """Run a design beside float for a long time and through bad input, and say if it holds.

    Args:
        model: A model's name, `FILE.py:NAME`, or a `Model`.
        progress: A function that is called now and then with the work done and the work expected.
    """
    found, spec = find_model(model), SoakSpec(model, **options)
    source = _source(found, spec)
    setup = source.setup(spec.design_options)
    if isinstance(source, RecordingSource):
        recording, trials, drawn = source.recording(setup), 1, (0.0, 0)
        in_force: dict[str, object] = {}
    else:
        recording, trials = None, spec.trials or _TRIALS
        drawn = source.model.ebn0_db if spec.ebn0_db is None else spec.ebn0_db, source.seed
        in_force = {"trials": trials, "ebn0_db": drawn[0], "seed": drawn[1]}
    limit_db = spec.max_excess_db
    if spec.min_sqnr_db is not None:
        limit_db, in_force["max_excess_db"] = (
            10 * math.log10(1 + 10 ** (-spec.min_sqnr_db / 10)),
            None,
        )
    feed = feed_of(setup, recording, *drawn, spec.on, sqnr=spec.min_sqnr_db is not None)
    for text in setup.design.warnings:
        _log.warning("%s", text)
    with source.opened(setup, {}) as scheduler:
        soaker = Soaker(scheduler, setup, feed, recording, spec.steps, limit_db, watched=True)
        result, stimulus = soaked(
            spec,
            soaker,
            range(trials),
            progress,
            model=found.name,
            command=lambda **changes: spec.command(in_force | changes),
            versions=versions(),
        )
        result = finished(spec, result, scheduler)
    if stimulus and spec.vectors:
        written(spec.vectors, lambda: Contents(stimulus, spec.files_read), None)
        _log.info("wrote a golden set from just before the failure to %s", spec.vectors)
    elif spec.vectors:
        _log.warning("the design does not fail, so %s is not written", spec.vectors)
    return result


def _source(model: Model, spec: SoakSpec) -> LinkSource | RecordingSource:
    if not (spec.inputs or spec.stimulus) and (spec.link or "link" in model.links):
        return LinkSource(model, spec)
    for name in spec.given.keys() & {"trials", "ebn0_db", "seed"}:
        raise InputError(f"{spec.declared[name].flag} belongs to a link, and not to a recording")
    chosen = spec.of_group(InputSpec) | {"steps": None}
    return RecordingSource(model, spec, lambda design: make_stimulus(model, chosen | design))
