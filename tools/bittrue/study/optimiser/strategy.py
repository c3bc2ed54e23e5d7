"""The stages of an optimisation: the baseline, the cuts, and the confirmation on fresh trials."""

import bisect
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from bittrue.notation import ber_text
from bittrue.progress import Stages
from bittrue.study.optimiser.ber_search import BerSearch
from bittrue.study.optimiser.loss_meter import LossMeter, Unreachable
from bittrue.study.optimiser.optimum import Evidence, Optimum, Tried
from bittrue.study.optimiser.search import LONGEST_UNIFORM, WIDTHS
from bittrue.study.ranges import ranges_of
from bittrue.study.statistics.loss import Loss
from fixedpoint import Design

_FRESH_FACTOR, _UNIFORM_LOOKBACK = 4, 4
_RETREATS = (1.0, 1.04, 1.12)  # the cost of each design put to fresh trials, relative to the first


class Goal(NamedTuple):
    """The options of `optimize` that steer the search. `free` names the signals to size."""

    min_errors: int
    max_bits: int
    headroom: float
    free: list[str]
    widths: list[int] | None
    multiplier: tuple[int, int] | None


def optimised(result: Optimum, meter: LossMeter, goal: Goal, stages: Stages) -> Optimum:
    """The result, with its answer and the design if one was found."""
    try:
        meter = meter.aimed(result.at_ber, goal.min_errors, goal.max_bits)
    except Unreachable as reason:
        return replace(result, answer=f"No design can be shown to meet {_goal(result)}: {reason}.")
    search, start = (
        BerSearch(goal.free, goal.widths or WIDTHS, goal.multiplier, meter),
        meter.setup.design,
    )
    lengths = goal.widths or [w for w in WIDTHS if w <= LONGEST_UNIFORM]
    stages.begin(f"searching at {meter.ebn0_db:g} dB, on {meter.trials:,} trials", 0.2, 10)
    uniforms = {bits: start.with_word_length(bits, search.free) for bits in lengths}
    place = bisect.bisect_left(
        lengths, True, key=lambda w: _within(search.loss(uniforms[w]), meter)
    )
    stages.begin("measuring each signal's range, and what its bits are worth", 0.3, 15)
    top, seen = search.top(
        start, (lengths[place] if place < len(lengths) else 0) + 2, goal.headroom
    )
    candidates = [uniforms[w] for w in lengths[place : place + 2] if search.meets(uniforms[w])][:1]
    if search.meets(top):
        profile = search.profile(top, seen)
        stages.begin("cutting bits", 0.6, 25)
        path = search.path(top, profile)
        path = path[: search.furthest(path) + 1]
        path += search.polished(path[-1], profile)
        candidates += search.retreats(path, _RETREATS)
    names = {design: bits for bits, design in uniforms.items()}
    searched = [Tried(search.price(d), loss, names.get(d)) for d, loss in search.losses.items()]
    result, closest = replace(result, searched=searched), search.loss(top)
    for attempt, design in enumerate(sorted(dict.fromkeys(candidates), key=search.rank), 1):
        cost = search.price(design).total
        stages.begin(f"confirming a cost of {cost:,} on fresh trials", 1.0, 10)
        fresh = meter.fresh(attempt, _FRESH_FACTOR * search.meter.trials)
        if (closest := fresh.loss(design, fresh.hopeless)).verdict(meter.budget_db) == "meets":
            reference = fresh.reference()
            trials = search.meter.trials, fresh.trials, reference.bits
            result = replace(
                result,
                design=design,
                best=Tried(search.price(design), closest, names.get(design)),
                uniform=_shortest_uniform(search, fresh, uniforms, place),
                evidence=Evidence(meter.ebn0_db, *trials, attempt, reference.ber),
                ranges=ranges_of(design, search.activity(design)),
            )
            return replace(result, answer=_success(result))
    return replace(result, answer=_failure(result, closest))


def _within(loss: Loss, meter: LossMeter) -> bool:
    """The estimate alone decides for a uniform design, so that doubt never flatters the saving."""
    return loss.db is not None and loss.db <= meter.budget_db


def _shortest_uniform(
    search: BerSearch, fresh: LossMeter, uniforms: Mapping[int, Design], place: int
) -> Tried | None:
    """Starts below where the search found it: a constant may round better in a shorter word."""
    lengths = list(uniforms)

    def measured(index: int) -> Tried | None:
        loss = fresh.loss(design := uniforms[lengths[index]], fresh.hopeless)
        return Tried(search.price(design), loss, lengths[index]) if _within(loss, fresh) else None

    shorter = range(max(place - _UNIFORM_LOOKBACK, 0), place)
    hopeful = [i for i in shorter if not fresh.hopeless(search.loss(uniforms[lengths[i]]))]
    return next(filter(None, map(measured, [*hopeful, *range(place, len(lengths))])), None)


def _goal(result: Optimum) -> str:
    return f"{result.max_loss_db:g} dB at BER {ber_text(result.at_ber)}"


def _success(result: Optimum) -> str:
    assert result.best is not None
    cost, unit = result.best.price.total, " DSP slices" * (result.best.price.slices is not None)
    text = f"A design that costs {cost:,}{unit} meets {_goal(result)}."
    text += f" Loss on fresh trials: {result.best.loss}."
    if result.uniform is None:
        return f"{text} No uniform word length meets it."
    other = result.uniform.price.total
    text += f" The shortest uniform word length, {result.uniform.word_length} bits, costs {other:,}"
    return f"{text}, so {1 - cost / other:.0%} is saved." if cost < other else f"{text}."


def _failure(result: Optimum, closest: Loss) -> str:
    if closest.verdict(result.max_loss_db) == "undecided":
        advice = "The data cannot tell; raise --min-errors."
    else:
        advice = "Allow longer words, pin fewer signals, or raise the budget."
    return f"No design meets {_goal(result)}. Loss of the widest tried: {closest}. {advice}"
