"""The stages of an optimisation: the baseline, the cuts, and the confirmation on fresh trials."""

import bisect
from dataclasses import replace
from functools import partial
from itertools import islice

from bittrue.notation import ber_text
from bittrue.progress import Stages
from bittrue.study.optimiser.ber_search import BerSearch
from bittrue.study.optimiser.loss_meter import Conditions, LossMeter, Unreachable
from bittrue.study.optimiser.optimum import Evidence, Optimum, Tried
from bittrue.study.optimiser.search import Goal, silenced_guards
from bittrue.study.ranges import ranges_of
from bittrue.study.statistics.loss import Loss
from fixedpoint import Design

_UNIFORM_LOOKBACK = 4
_RETREATS = (1.0, 1.04, 1.12)  # the cost of each design put to fresh trials, relative to the first

#: The same ranges at each word length.
_Uniforms = dict[int, Design]


def optimised(
    result: Optimum, start: Design, conditions: Conditions, goal: Goal, stages: Stages
) -> Optimum:
    """The result, with its answer and the design if one was found."""
    try:
        aimed = conditions.each(lambda m: m.aimed(result.at_ber, goal.min_errors, goal.max_bits))
    except Unreachable as reason:
        return replace(result, answer=f"No design can be shown to meet {_goal(result)}: {reason}.")
    search, meter, lengths = BerSearch(goal, aimed), aimed.first, goal.uniform_lengths
    stages.begin(f"searching at {meter.ebn0_db:g} dB, on {meter.trials:,} trials", 0.2, 10)
    families = [{bits: start.with_word_length(bits, goal.free) for bits in lengths}]
    place = _shortest(search, families[0])
    stages.begin("measuring each signal's range, and what its bits are worth", 0.3, 15)
    top, seen = search.top(
        start, (lengths[place] if place < len(lengths) else 0) + 2, goal.headroom
    )
    families.append({bits: top.with_word_length(bits, goal.free) for bits in lengths})
    candidates: list[Design] = []
    for uniforms in families:
        likely = list(uniforms.values())[_shortest(search, uniforms) :][:2]
        candidates += islice(filter(search.meets, filter(search.guarded, likely)), 1)
    if search.meets(top):
        profile = search.profile(top, seen)
        stages.begin("cutting bits", 0.6, 25)
        path = search.path(top, profile)
        path = path[: search.furthest(path) + 1]
        path += search.polished(path[-1], profile)
        candidates += search.retreats(path, _RETREATS)
    names = {design: bits for bits, design in families[-1].items()}
    searched = [Tried(search.price(d), loss, names.get(d)) for d, loss in search.losses.items()]
    result, closest = replace(result, searched=searched), search.loss(top)
    ranked = sorted(dict.fromkeys(candidates), key=search.rank)
    for attempt, design in enumerate(map(search.trimmed, ranked), 1):
        cost = search.price(design).total
        stages.begin(f"confirming a cost of {cost:,} on fresh trials", 1.0, 10)
        fresh = search.conditions.each(partial(LossMeter.fresh, attempt=attempt))
        if (closest := fresh.loss(design, meter.hopeless)).verdict(meter.budget_db) == "meets":
            reference = fresh.first.reference()
            trials = search.meter.trials, fresh.first.trials, reference.bits
            result = replace(
                result,
                design=design,
                best=Tried(search.price(design), closest, names.get(design)),
                uniform=_cheapest_uniform(search, fresh, families),
                evidence=Evidence(meter.ebn0_db, *trials, attempt, reference.ber),
                ranges=ranges_of(design, search.activity(design)),
                notes=result.notes + silenced_guards(start, design),
            )
            return replace(result, answer=_success(result))
    return replace(result, answer=_failure(result, closest))


def _within(loss: Loss, search: BerSearch) -> bool:
    """The estimate alone decides for a uniform design, so that doubt never flatters the saving."""
    return loss.db is not None and loss.db <= search.meter.budget_db


def _shortest(search: BerSearch, uniforms: _Uniforms) -> int:
    """The place of the first that is within the budget, if the loss falls with the word length."""
    designs = list(uniforms.values())
    return bisect.bisect_left(designs, True, key=lambda d: _within(search.loss(d), search))


def _cheapest_uniform(
    search: BerSearch, fresh: Conditions, families: list[_Uniforms]
) -> Tried | None:
    """Starts below where the search found it: a constant may round better in a shorter word."""
    hopeless, hopeful = search.meter.hopeless, []
    for uniforms in families:
        ordered, place = list(uniforms.items()), _shortest(search, uniforms)
        shorter = ordered[max(place - _UNIFORM_LOOKBACK, 0) : place]
        hopeful += [each for each in shorter if not hopeless(search.loss(each[1]))] + ordered[
            place:
        ]
    for bits, design in sorted(hopeful, key=lambda each: (each[0], search.rank(each[1]))):
        if _within(loss := fresh.loss(design, hopeless), search):
            return Tried(search.price(design), loss, bits)
    return None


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
    text += " With default or fitted ranges, the shortest uniform word length is "
    text += f"{result.uniform.word_length} bits and costs {other:,}"
    return f"{text}, so {1 - cost / other:.0%} is saved." if cost < other else f"{text}."


def _failure(result: Optimum, closest: Loss) -> str:
    if closest.verdict(result.max_loss_db) in ("undecided", "borderline"):
        advice = "The data cannot tell; raise --min-errors."
    else:
        advice = "Allow longer words, pin fewer signals, or raise the budget."
    return f"No design meets {_goal(result)}. Loss of the widest tried: {closest}. {advice}"
