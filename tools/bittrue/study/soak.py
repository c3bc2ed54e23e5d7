"""The soak: one design beside float through every scenario, and what became of it."""

import math
import shlex
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bittrue.models.links import link_name
from bittrue.notation import counted
from bittrue.progress import Progress
from bittrue.sets.stimulus import Piece, Stimulus
from bittrue.study.measures.service.history import History, decibels
from bittrue.study.measures.service.runs import Run, Soaker
from bittrue.study.results.soak import Curve, Scenario, Soak, Timeline
from bittrue.study.sources import segment
from bittrue.study.sources.scenarios import STEADY
from bittrue.study.spec import SCENARIOS, SoakSpec
from floatref import InputError
from floatref.internals import Array

#: A design fails if its excess is above the limit by more than this many standard errors.
#: It holds only if the excess is within the limit. Between the two, the verdict is undecided.
_BENEFIT = -1
_EXPORTED_STRETCHES = 3
_MEASURES = {
    "margins": "loss of SINR",
    "error": "excess power of {}",
    "output": "rise in the power of {} that its error causes",
}


def soaked(
    spec: SoakSpec, soaker: Soaker, trials: range, progress: Progress | None, **shared: Any
) -> tuple[Soak, Stimulus | None]:
    """The result and, if the options ask for vectors, the input from just before the failure."""
    design, link, notes = soaker.setup.design, soaker.setup.link, list[str]()
    names = list(spec.scenario or SCENARIOS)
    for name in dict.fromkeys([STEADY, *names]):
        if refusal := soaker.refusal(name):
            if spec.scenario or name == STEADY:
                raise InputError(refusal)
            names.remove(name)
            notes = list(dict.fromkeys([*notes, f"Not run: {refusal}."]))
    (runs,) = deque(soaker.runs(design, names, trials, progress), maxlen=1)
    command: Callable[..., str] = shared.pop("command")
    scenarios, places = {}, {}
    for name in names:
        # A failure before the scenario has begun is reported under `steady`, if that was asked for.
        early = STEADY not in names and runs[STEADY].verdict.failure(_BENEFIT)
        run = runs[STEADY if early else name]
        scenarios[name] = _scenario(run, soaker.stretch_steps)
        if failure := run.verdict.failure(_BENEFIT):
            places[name] = run.scenario, max(failure[0] - 1, 0), failure[1]
            export = f"{command(scenario=[name])} --vectors {shlex.quote(f'{name}-vectors')}"
            scenarios[name] = replace(scenarios[name], vectors=export)
    first = min(places, key=lambda name: scenarios[name].first_step or 0, default=None)
    steps = runs[STEADY].history.done * soaker.stretch_steps
    measure = _MEASURES[soaker.feed.level].format(soaker.feed.signal)
    horizon = f"{steps:,} steady steps in {counted(len(trials), 'trial')}"
    if soaker.feed.link:
        chosen = f"the link {link_name(spec.link)}" if spec.link else "the default link"
        horizon += f" on {chosen} at {soaker.feed.link.ebn0_db:.3g} dB"
    unsure = [name for name, each in scenarios.items() if not each.holds]
    failure_text = (
        f"the design fails in {', '.join(places)}"
        if first
        else f"the design is not shown to hold in {', '.join(unsure)}"
    )
    result = Soak(
        command=command(),
        holds=not unsure,
        answer=_answer(scenarios, first, horizon),
        scenarios=scenarios,
        steps=steps,
        trials=len(trials),
        measure=measure,
        limit_db=soaker.limit_db,
        params=design.params.as_dict() | (link.as_dict() if link else {}),
        notes=notes,
        failure=failure_text if spec.strict and unsure else None,
        **shared,
    )
    if not (first and spec.vectors):
        return result, None
    return result, _just_before(soaker, names, trials, places[first])


def _answer(scenarios: Mapping[str, Scenario], first: str | None, horizon: str) -> str:
    sentences = []
    if lost := [name for name, each in scenarios.items() if each.float_fails]:
        sentences.append(
            f"Float itself fails in {', '.join(lost)}: no word length can mend that, and those "
            "trials are not judged."
        )
    if first is None and (near := [name for name, each in scenarios.items() if not each.holds]):
        undecided = (
            f"The design is not shown to hold in {', '.join(near)}: the excess is above the limit, "
            "though by less than its standard error. Run more --trials, or take a longer word."
        )
        return " ".join([*sentences, undecided])
    if first is None:
        others = [name for name in scenarios if name != STEADY and name not in lost]
        more = f", and in {', '.join(others)}" if others else ""
        return " ".join([*sentences, f"The design holds for {horizon}{more}."])
    failed = scenarios[first]
    text = f"The design fails from step {failed.first_step:,}, in the scenario `{first}`"
    went = f"; the register `{failed.signal}` went wrong first." if failed.signal else "."
    return " ".join([*sentences, text + went])


def _scenario(run: Run, stretch_steps: int) -> Scenario:
    def step(stretch: int) -> int:
        return (run.start + stretch) * stretch_steps

    verdict, failure = run.verdict, run.verdict.failure(_BENEFIT)
    worst = max(verdict.excesses, key=lambda excess: excess.beyond(0), default=None)
    diverged, lost = (
        {trial: step(stretch) for trial, stretch in sorted(found.items())}
        for found in (verdict.diverged, verdict.float_failures)
    )
    parts = []
    if worst:
        span = worst.window.stretches
        parts.append(
            f"{worst.db:z.2f} ± {worst.error_db:.2f} dB in steps {step(span.start):,} to "
            f"{step(span.stop):,}, where {worst.window.limit_db:.2g} dB is allowed"
        )
    for who, found in (("diverges", diverged), ("float fails", lost)):
        if found:
            trial = min(found, key=found.__getitem__)
            parts.append(
                f"{who} in {len(found)} of {counted(run.history.trials, 'trial')}, first in trial "
                f"{trial} at step {found[trial]:,}"
            )
    return Scenario(
        holds=verdict.failure(0) is None,
        first_step=step(failure[0]) if failure else None,
        float_fails=bool(lost),
        signal=run.register(*failure) if failure else None,
        trial=failure[1] if failure else None,
        excess_db=worst.db if worst else None,
        error_db=worst.error_db if worst else None,
        diverged=diverged,
        float_diverged=lost,
        text="; ".join(parts),
        vectors=None,
        timeline=_timeline(run.history, run.start, stretch_steps),
    )


def _timeline(history: History, start: int, stretch_steps: int) -> Timeline:
    def curves(kind: str, in_db: bool = False) -> dict[str, Curve]:
        found = {name: history.per_bin(title) for name, title in history.named(kind).items()}
        return {k: _curve(decibels(v) if in_db else v) for k, v in found.items() if np.nansum(v)}

    reference, fixed = (
        decibels(np.array([history.per_bin(title, trial) for trial in range(history.trials)]))
        for title in (segment.FLOAT_LEVEL, segment.FIXED_LEVEL)
    )
    bers = {"float": segment.FLOAT_BER, "fixed": segment.FIXED_BER}
    return Timeline(
        ((start + (history.edges[:-1] + history.edges[1:]) / 2) * stretch_steps).tolist(),
        _curve((fixed - reference).mean(axis=0)),
        _curve((fixed - reference).max(axis=0)),
        _curve(reference.mean(axis=0)),
        {side: _curve(history.per_bin(t)) for side, t in bers.items() if t in history.totals},
        curves(segment.DISTANCE, in_db=True),
        curves(segment.OVERFLOWS),
        curves(segment.GUARD),
        curves(segment.STALLED),
    )


def _curve(values: Array) -> Curve:
    return [float(f"{value:.4g}") if math.isfinite(value) else None for value in values.tolist()]


def _just_before(
    soaker: Soaker, scenarios: Sequence[str], trials: range, at: tuple[str, int, int]
) -> Stimulus:
    """The design's registers at that scenario, stretch and trial, and the input that follows."""
    pair, first = soaker.before(soaker.setup.design, scenarios, trials, at)
    pieces = [
        Piece(words, {})
        for number in range(first, first + _EXPORTED_STRETCHES)
        for _, _, words in pair.blocks(number)
    ]
    origin = {"name": "soak", "scenario": at[0], "trial": at[2]}
    setup, steps = replace(soaker.setup, design=pair.design), sum(each.steps for each in pieces)
    return Stimulus(setup, steps, origin, lambda: iter(pieces), pair.fixed.state)
