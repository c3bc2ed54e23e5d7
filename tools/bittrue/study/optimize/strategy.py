"""The stages of an optimisation: the widest design, the cuts, and a check on fresh data."""

from dataclasses import replace

from bittrue.progress import Stages
from bittrue.study.measures.meters import C, SearchMeter, Uniforms, Unreachable
from bittrue.study.measures.service.notes import service_notes
from bittrue.study.optimize.remarks import remarks
from bittrue.study.optimize.search import Search
from bittrue.study.ranges import ranges_of
from bittrue.study.results.optimum import OptimizeResult
from bittrue.study.run.scheduler import Scheduler
from fixedpoint import Design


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
    searchable = meter.meets(widest) and meter.suit_fresh_data(widest)
    searched = list(meter.measured)
    if searchable:
        profile = search.profile(widest, seen)
        stages.begin("cutting bits", 0.6, 25)
        path = search.cut_down(widest, profile)
        path += search.polished(path[-1], profile)
        searched = list(meter.measured)
        # One word length between the same ports may be cheaper still. Then cut on from there.
        ported = search.with_ports_of(path[-1], fitted)
        for design in meter.uniform_candidates(ported, ported, search.guarded):
            if search.rank(design) < search.rank(path[-1]):
                path += [design, *search.polished(design, profile)]
        candidates += search.retreats(path)
    lengths = {design: bits for bits, design in fitted.items()}

    def record(design: Design, fresh: bool) -> C:
        return meter.record(design, search.cost(design), lengths.get(design), fresh)

    def baseline(families: list[Uniforms]) -> C | None:
        found = meter.baseline(families, search.rank)
        return replace(record(found[1], True), word_length=found[0]) if found else None

    result = replace(result, searched=[record(design, False) for design in searched])
    ranked = sorted(dict.fromkeys(candidates), key=search.rank)
    for attempt, design in enumerate(map(search.trimmed, ranked), 1):
        stages.begin(f"confirming a cost of {search.cost(design).total:,} on fresh data", 1.0, 10)
        if meter.confirms(design, attempt):
            result = replace(
                result,
                design=design,
                best=record(design, True),
                uniform=baseline([default, fitted]),
                same_ports=baseline([search.with_ports_of(design, fitted)]),
                ranges=ranges_of(design, meter.activity(design, fresh=True)),
            )
            result, check = meter.completed(result, attempt), next(iter(meter.checks), None)
            service = check.results.get(design) if check else None
            notes = result.notes + service_notes(check, service) + remarks(start, design)
            result = replace(result, service=service, notes=notes)
            return replace(result, answer=_success(meter, result))
    return replace(result, answer=meter.failure(widest))


def _success(meter: SearchMeter[C], result: OptimizeResult[C]) -> str:
    best, uniform, same_ports, saving = (
        result.best,
        result.uniform,
        result.same_ports,
        result.saving,
    )
    assert best is not None
    unit = "" if best.price.slices is None else " DSP slices"
    text = f"A design that costs {result.cost:,}{unit} meets {meter.goal}{meter.evidence(best)}"
    if result.service:
        text += f" It {result.service}."
    if uniform is None:
        return f"{text} No uniform word length meets it."
    text += f" With {meter.BASELINE_RANGES}, the shortest uniform word length is "
    text += f"{uniform.word_length} bits and costs {uniform.price.total:,}"
    if same_ports and same_ports.price.total < uniform.price.total:
        text += f". With the ports of this design, {same_ports.word_length} bits for the rest cost "
        text += f"{same_ports.price.total:,}"
    return f"{text}, so {saving:.0%} is saved." if saving and saving > 0 else f"{text}."
