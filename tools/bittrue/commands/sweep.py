"""The function `sweep`."""

import logging
from collections.abc import Iterable
from typing import Any, overload

from bittrue.commands.study import MEASURES, finished, versions
from bittrue.models.model import Model
from bittrue.models.registry import find_model
from bittrue.options import taking
from bittrue.progress import Progress
from bittrue.study.results.sweep import AccuracySweep, Sweep, titled
from bittrue.study.spec import SweepSpec
from bittrue.study.sweep import swept
from bittrue.study.variants import variants_of
from floatref import InputError

_log = logging.getLogger("bittrue")


@overload
def sweep(
    model: str | Model,
    word_lengths: Iterable[int] | int | None = ...,
    ebn0_db: Iterable[float] | float | None = ...,
    *,
    min_sqnr_db: None = ...,
    max_excess_db: None = ...,
    **options: Any,
) -> Sweep: ...
@overload
def sweep(model: str | Model, *positional: Any, **options: Any) -> Sweep | AccuracySweep: ...
@taking(SweepSpec)
def sweep(
    model: str | Model,
    word_lengths: Iterable[int] | int | None = None,
    ebn0_db: Iterable[float] | float | None = None,
    *,
    word_length: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Any:
    """Find the shortest word length that meets a budget: a loss at a BER, or an accuracy.

    It returns a `Sweep`, or with `min_sqnr_db` or `max_excess_db` an `AccuracySweep`.

    Args:
        model: A model's name, `FILE.py:NAME`, or a `Model`.
        word_length: One word length, in place of `word_lengths`.
        progress: A function that is called now and then with the work done and the work expected.
    """
    if word_length is not None and word_lengths is not None:
        raise InputError("give word_lengths or word_length, not both")
    found, lengths = find_model(model), word_lengths if word_length is None else word_length
    spec = SweepSpec(model, word_lengths=lengths, ebn0_db=ebn0_db, **options)
    measure = MEASURES[spec.measure]
    source = measure.source(found, spec)
    variants = variants_of(spec, source.setup)
    meter = measure.sweep_meter(spec, source, variants)
    leading = next((variant for variant in variants if variant.designs), variants[0])
    with source.opened(leading.setup, leading.varied) as scheduler:
        warnings = (
            f"{titled(label)}: {text}" if isinstance(label, int) else text
            for variant in variants
            for label, design in variant.designs.items()
            for text in design.warnings
        )
        for text in dict.fromkeys(warnings):
            _log.warning("%s", text)
        shared = {
            "model": found.name,
            "command": spec.command(meter.in_force),
            "versions": versions(),
        }
        result = swept(spec, meter, variants, scheduler, progress, **shared)
        return finished(spec, result, scheduler)
