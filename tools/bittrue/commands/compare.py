"""`compare`."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from bittrue.commands.stimulus import StimulusOptions, make_stimulus
from bittrue.models.model import Model
from bittrue.models.registry import find_model
from bittrue.progress import Progress
from bittrue.report.compare import comparison_folder, write_comparison
from bittrue.study.options import skipped
from bittrue.study.side_by_side import Comparison, side_by_side, usual_trials, with_errors
from floatref import InputError

MAX_TRIALS = 100_000
_log = logging.getLogger("bittrue")


def compare(
    model: str | Model,
    folder: str | Path | None = None,
    *,
    trials: int | None = None,
    skip: int = 0,
    strict: bool = False,
    progress: Progress | None = None,
    **options: Unpack[StimulusOptions],
) -> Comparison:
    """Run both twins on one stimulus; with a folder, also write `report.html` and its plots.

    The curves of a link are means over `trials` trials: by default 20, or 4 for a receiver. Without
    `ebn0_db`, those trials run where float has errors to count. The figures of the signals and the
    guards leave the first `skip` steps out. With `strict`, an overflow is the result's `failure`.
    """
    if trials is not None and not 1 <= trials <= MAX_TRIALS:
        raise InputError(f"--trials runs from 1 to {MAX_TRIALS:,}, not {trials:,}")
    with comparison_folder(folder) as draft:
        stimulus = make_stimulus(find_model(model), options)
        setup, (usual, seed) = stimulus.setup, stimulus.drawn
        if setup.link and setup.link.has_ber and options.get("ebn0_db") is None:
            level = with_errors(setup, usual, seed, trials or usual_trials(setup))
            stimulus = replace(stimulus, drawn=(level, seed))
        for text in stimulus.setup.design.warnings:
            _log.warning(text)
        result = side_by_side(stimulus, trials, skipped(skip, stimulus.steps), progress)
        if draft:
            write_comparison(draft, result, stimulus.setup.design)
    wires = setup.design.signals
    overflowed = [k for k, each in result.signals.items() if each.overflows and not wires[k].wraps]
    return (
        replace(result, failure=f"{', '.join(overflowed)} overflowed")
        if strict and overflowed
        else result
    )
