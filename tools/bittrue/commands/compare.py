"""`compare`."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack, cast, overload

from bittrue.commands.stimulus import StimulusOptions, make_stimulus
from bittrue.models.model import Model
from bittrue.models.registry import find_model
from bittrue.progress import Progress
from bittrue.report.compare import comparison_folder, write_comparison
from bittrue.report.overlay import MOST_CASES
from bittrue.sets.stimulus import Stimulus
from bittrue.study.options import skipped
from bittrue.study.side_by_side import Comparison, side_by_side, usual_trials, with_errors
from bittrue.study.sweeps.grid import combinations, listed, with_varied
from floatref import InputError

MAX_TRIALS = 100_000
_log = logging.getLogger("bittrue")


@overload
def compare(
    model: str | Model, folder: str | Path | None = ..., *, vary: None = ..., **options: Any
) -> Comparison: ...
@overload
def compare(
    model: str | Model,
    folder: str | Path | None = ...,
    *,
    vary: Mapping[str, Iterable[object]],
    **options: Any,
) -> list[Comparison]: ...
def compare(  # type: ignore[misc]  # the overloads take any keyword
    model: str | Model,
    folder: str | Path | None = None,
    *,
    trials: int | None = None,
    skip: int = 0,
    strict: bool = False,
    vary: Mapping[str, Iterable[object]] | None = None,
    watch: Collection[str] = (),
    progress: Progress | None = None,
    **options: Unpack[StimulusOptions],
) -> Comparison | list[Comparison]:
    """Run both twins on one stimulus; with a folder, also write `report.html` and its plots.

    Args:
        model: A model's name, `FILE.py:NAME`, or a `Model`.
        folder: For the report.
        trials: The curves of a link are means over this many: by default 20, or 4 for a receiver.
            Without `ebn0_db`, they run where float has errors to count.
        skip: The steps at the start that the figures of the signals and the guards leave out.
        strict: Make an overflow the result's `failure`.
        vary: Values by name: of a parameter, `model`, `rounding`, `overflow` or `format.SIGNAL`.
            The result is then a list, with a comparison for each combination.
        watch: Signals whose course and autocorrelation are added to the curves.
        progress: Called now and then with the work done and the work expected.
        **options: The design and the stimulus.
    """
    if trials is not None and not 1 <= trials <= MAX_TRIALS:
        raise InputError(f"--trials runs from 1 to {MAX_TRIALS:,}, not {trials:,}")
    watch, results = [watch] if isinstance(watch, str) else watch, []
    with comparison_folder(folder) as draft:
        cases = list(_cases(model, vary or {}, options))
        first = cases[0][1]
        setup, (level, seed) = first.setup, first.drawn
        if lowers := setup.link and setup.link.has_ber and options.get("ebn0_db") is None:
            level = with_errors(setup, level, seed, trials or usual_trials(setup))
        warnings = list(dict.fromkeys(w for _, each in cases for w in each.setup.design.warnings))
        for text in warnings:
            _log.warning(text)
        for number, (varied, stimulus) in enumerate(cases):

            def report(done: int, total: int, before: int = number) -> None:
                if progress:
                    progress(before * total + done, len(cases) * total)

            stimulus = replace(stimulus, drawn=(level, seed)) if lowers else stimulus
            found = side_by_side(stimulus, trials, skipped(skip, stimulus.steps), watch, report)
            failure = _overflowed(found, stimulus) if strict else None
            results.append(replace(found, varied=varied, failure=failure))
        if draft:
            write_comparison(draft, results, warnings)
    return results[0] if vary is None else results


def _cases(
    model: str | Model, vary: Mapping[str, Iterable[object]], options: StimulusOptions
) -> Iterator[tuple[dict[str, object], Stimulus]]:
    lists = {name: listed(f"--vary {name}", values) for name, values in vary.items()}
    for varied in combinations(lists, MOST_CASES):
        changed, formats = with_varied(options, {k: v for k, v in varied.items() if k != "model"})
        changed["formats"] = {**changed.get("formats", {}), **formats}
        chosen = find_model(str(varied["model"]) if "model" in varied else model)
        yield varied, make_stimulus(chosen, cast(StimulusOptions, changed))


def _overflowed(result: Comparison, stimulus: Stimulus) -> str | None:
    wires = stimulus.setup.design.signals
    names = [k for k, each in result.signals.items() if each.overflows and not wires[k].wraps]
    return f"{', '.join(names)} overflowed" if names else None
