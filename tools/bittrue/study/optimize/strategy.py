"""The stages of an optimisation: the widest design, the cuts, and a check on fresh data."""

from dataclasses import replace
from typing import Any

from bittrue.progress import Stages
from bittrue.study.measures.meters import C, SearchMeter, Unreachable
from bittrue.study.optimize.search import Search
from bittrue.study.ranges import ranges_of
from bittrue.study.results.optimum import OptimizeResult
from bittrue.study.run.scheduler import Scheduler
from fixedpoint import Design
from fixedpoint.internals import acting_guards


def optimised(
    result: OptimizeResult[C], start: Design, search: Search, scheduler: Scheduler, stages: Stages
) -> OptimizeResult[C]:
    """The result, with its answer and, if one was confirmed, the cheapest design."""
    meter: SearchMeter[C] = search.meter
    try:
        meter.start(scheduler, stages)
    except Unreachable as reason:
        return replace(result, answer=f"No design can be shown to meet {meter.goal}: {reason}.")
    default = search.uniforms(start)
    ample = meter.ample_bits(default)
    stages.begin("measuring each signal's range, and what its bits are worth", 0.3, 15)
    for more in meter.MORE_HEADROOM:
        widest, seen = search.widest(start, ample, more)
        if not meter.meets(widest) or meter.suit_fresh_data(widest):
            break
    fitted = search.uniforms(widest)
    candidates = meter.uniform_candidates(default, fitted, search.guarded)
    if meter.meets(widest) and meter.suit_fresh_data(widest):
        profile = search.profile(widest, seen)
        stages.begin("cutting bits", 0.6, 25)
        path = search.path(widest, profile)
        path = path[: search.furthest(path) + 1]
        path += search.polished(path[-1], profile)
        candidates += search.retreats(path)
    lengths = {design: bits for bits, design in fitted.items()}

    def record(design: Design, fresh: bool) -> C:
        return meter.record(design, search.cost(design), lengths.get(design), fresh)

    result = replace(result, searched=[record(design, False) for design in meter.measured])
    ranked = sorted(dict.fromkeys(candidates), key=search.rank)
    for attempt, design in enumerate(map(search.trimmed, ranked), 1):
        stages.begin(f"confirming a cost of {search.cost(design).total:,} on fresh data", 1.0, 10)
        if meter.confirms(design, attempt):
            best, uniform = record(design, True), None
            if baseline := meter.baseline([default, fitted], search.rank):
                uniform = replace(record(baseline[1], True), word_length=baseline[0])
            ranges = ranges_of(design, meter.activity(design, fresh=True))
            result = replace(result, design=design, best=best, uniform=uniform, ranges=ranges)
            result = meter.completed(result, attempt)
            notes = result.notes + _silenced_guards(start, design)
            return replace(result, answer=_success(meter, best, uniform), notes=notes)
    return replace(result, answer=meter.failure(widest))


def _silenced_guards(start: Design, design: Design) -> list[str]:
    """A note on the guards that can act in the first design, but were not seen to in the second."""
    lost = ", ".join(sorted(acting_guards(start) - acting_guards(design)))
    note = f"In this design no test input makes {lost} act; --keep-guards prevents that."
    return [note] if lost else []


def _success(meter: SearchMeter[Any], best: C, uniform: C | None) -> str:
    cost, unit = best.price.total, "" if best.price.slices is None else " DSP slices"
    text = f"A design that costs {cost:,}{unit} meets {meter.goal}{meter.evidence(best)}"
    if uniform is None:
        return f"{text} No uniform word length meets it."
    other = uniform.price.total
    text += f" With {meter.BASELINE_RANGES}, the shortest uniform word length is "
    text += f"{uniform.word_length} bits and costs {other:,}"
    return f"{text}, so {1 - cost / other:.0%} is saved." if cost < other else f"{text}."
