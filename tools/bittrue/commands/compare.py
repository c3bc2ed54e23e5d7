"""`compare`."""

import logging
from pathlib import Path
from typing import Unpack

from bittrue.commands.stimulus import StimulusOptions, make_stimulus
from bittrue.models.model import Model
from bittrue.models.registry import find_model
from bittrue.progress import Progress
from bittrue.report.compare import comparison_folder, write_comparison
from bittrue.study.side_by_side import Comparison, side_by_side
from floatref import InputError

MAX_TRIALS = 100_000
_log = logging.getLogger("bittrue")


def compare(
    model: str | Model,
    folder: str | Path | None = None,
    *,
    trials: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[StimulusOptions],
) -> Comparison:
    """Run both twins on one stimulus; with a folder, also write `report.html` and its plots.

    The curves of a link are means over `trials` trials: by default 20, or 4 for a receiver.
    """
    if trials is not None and not 1 <= trials <= MAX_TRIALS:
        raise InputError(f"--trials runs from 1 to {MAX_TRIALS:,}, not {trials:,}")
    with comparison_folder(folder) as draft:
        stimulus = make_stimulus(find_model(model), options)
        for text in stimulus.setup.design.warnings:
            _log.warning(text)
        result = side_by_side(stimulus, trials, progress)
        if draft:
            write_comparison(draft, result, stimulus.setup.design)
    return result
