"""The cheapest design within a budget: found on one half of a stimulus, confirmed on the other."""

import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial

import msgspec

from bittrue.progress import Stages
from bittrue.study.accuracy.budget import Budget
from bittrue.study.accuracy.lengths import overflows, shown
from bittrue.study.accuracy.meter import Meter
from bittrue.study.optimiser.optimum import FORMAT_VERSION
from bittrue.study.optimiser.search import RUINOUS, Goal, Search, silenced_guards
from bittrue.study.price import Price
from bittrue.study.ranges import Range, ranges_of
from fixedpoint import Design
from fixedpoint.internals import Activity, merge_activity
from floatref import InputError

_SPARE_BITS = 4  # of the design that is cut down, over the shortest uniform one
_RETREATS = (1.0, 1.02, 1.05, 1.1, 1.2, 1.4)  # costs put to the other half, relative to the first
_MORE_HEADROOM = (0, 1, 3)


@dataclass(frozen=True)
class Trialled:
    """A design whose measure was taken. `word_length` is set if it is a uniform one.

    Attributes:
        worst_db: The worse end of the measure's 95% interval.
        lost: Whether an error signal is too unlike float's for its power to count.
    """

    price: Price
    measure_db: float
    worst_db: float
    lost: bool
    word_length: int | None = None


@dataclass(frozen=True, kw_only=True)
class AccuracyOptimum:
    """The result of `optimize` with a budget in SQNR or in excess error.

    Attributes:
        design: The cheapest design that was confirmed, or `None` if none met the budget.
        best: Its cost, and its measure on the steps that the search never saw.
        uniform: The shortest word length within the budget in both halves, with the same ranges.
        searched: The designs that the search measured, on its own steps.
        attempts: How many designs were put to the other half. The last is the result.
    """

    model: str
    budget: Budget
    answer: str = ""
    design: Design | None = None
    best: Trialled | None = None
    uniform: Trialled | None = None
    searched: list[Trialled] = field(default_factory=list)
    attempts: int = 0
    ranges: list[Range] = field(default_factory=list)
    pinned: list[str]
    params: dict[str, object]
    notes: list[str] = field(default_factory=list)
    command: str
    versions: dict[str, str]

    @property
    def met(self) -> bool:
        """Whether a design met the budget."""
        return self.design is not None

    @property
    def cost(self) -> int | None:
        """The cost of the design: its area, or its DSP slices."""
        return self.best.price.total if self.best else None

    def to_dict(self) -> dict[str, object]:
        """The content of results.json."""
        names = ["met", "cost", *(item.name for item in fields(self) if item.name != "design")]
        return {
            "format": FORMAT_VERSION,
            **msgspec.to_builtins({k: getattr(self, k) for k in names}),
        }


@dataclass
class _Search(Search):
    """On one half of the steps of each condition."""

    parts: dict[Meter, range]
    stages: Stages
    found: dict[Design, Trialled] = field(default_factory=dict)

    @property
    def budget(self) -> Budget:
        return next(iter(self.parts)).budget

    def trialled(self, design: Design) -> Trialled:
        if design not in self.found:
            *ends, lost = zip(
                *(m.measured(design, part) for m, part in self.parts.items()), strict=True
            )
            db, worst_db = map(min if self.budget.measure == "sqnr" else max, ends)
            self.found[design] = Trialled(self.price(design), db, worst_db, any(lost))
            self.stages.tick(1, 1)
        return self.found[design]

    def meets(self, design: Design) -> bool:
        found = self.trialled(design)
        return self.budget.holds(found.worst_db) and not found.lost

    def activity(self, design: Design) -> dict[str, Activity]:
        total: dict[str, Activity] = {}
        for meter, part in self.parts.items():
            merge_activity(total, meter.activity(design, part.stop))
        return total

    def distortions(self, cuts: Mapping[str, Design], top: Design) -> dict[str, float]:
        """Scaled so that four times the whole budget is ruinous."""
        scale, scaled = RUINOUS / 4 / self.budget.allowed_noise, dict.fromkeys(cuts, 0.0)
        for meter, part in self.parts.items():
            measure = partial(meter.distortion, other=meter.output(top, part), part=part)
            for name, share in zip(cuts, meter.each(measure, cuts.values()), strict=True):
                scaled[name] = max(scaled[name], scale * share)
        self.stages.tick(1, 1)
        return scaled


def cheapest(
    result: AccuracyOptimum, start: Design, meters: Sequence[Meter], goal: Goal, stages: Stages
) -> AccuracyOptimum:
    """The result, with its answer and the design if one was found that holds for every meter."""
    if min(len(meter.whole) for meter in meters) < 2:
        raise InputError(
            "optimize needs two steps or more, to search on one half and confirm on the other"
        )
    search = _Search(goal, {m: m.whole[: len(m.whole) // 2] for m in meters}, stages)
    other = _Search(goal, {m: m.whole[len(m.whole) // 2 :] for m in meters}, stages)
    for meter, part in (*search.parts.items(), *other.parts.items()):
        meter.require_signal(part)
    lengths, first, second = goal.uniform_lengths, search.parts[meters[0]], other.parts[meters[0]]
    place = bisect.bisect_left(
        lengths, True, key=lambda w: search.meets(start.with_word_length(w, goal.free))
    )
    notes = [
        *result.notes,
        f"The search saw steps {first.start:,} to {first.stop - 1:,}, and the result "
        f"was confirmed on steps {second.start:,} to {second.stop - 1:,}.",
    ]
    for more in _MORE_HEADROOM:  # the other half may be louder
        stages.begin("measuring each signal's range", 0.2, 5)
        at_least = lengths[min(place, len(lengths) - 1)] + _SPARE_BITS
        top, seen = search.top(start, at_least, goal.headroom + more)
        if not search.meets(top) or other.meets(top):
            break
    uniform = _shortest_uniform(search, other, top, lengths)
    candidates = [uniform[1]] if uniform and search.guarded(uniform[1]) else []
    if search.meets(top) and other.meets(top):
        stages.begin("measuring what each signal's bits are worth", 0.7, 12)
        profile = search.profile(top, seen)
        stages.begin("cutting bits", 1.0, 20)
        path = search.path(top, profile)
        path = path[: search.furthest(path) + 1]
        path += search.polished(path[-1], profile)
        candidates += search.retreats(path, _RETREATS)
    searched = list(search.found.values())
    result = replace(
        result, searched=searched, notes=notes, uniform=uniform[0] if uniform else None
    )
    ranked = sorted(dict.fromkeys(candidates), key=search.rank)
    for attempt, design in enumerate(map(search.trimmed, ranked), 1):
        if search.meets(design) and other.meets(design):
            ranges = ranges_of(design, other.activity(design))
            notes += overflows(design, ranges, "the design") + silenced_guards(start, design)
            best = other.trialled(design)
            result = replace(result, design=design, best=best, attempts=attempt, ranges=ranges)
            return replace(result, answer=_success(result, best))
    widest = (other if search.meets(top) else search).trialled(top)
    return replace(
        result,
        answer=f"No design is shown to meet {result.budget}: the widest tried gives "
        f"{_figure(result.budget, widest)}. Skip the start-up, allow longer words, pin fewer "
        "signals, or ease the budget.",
    )


def _shortest_uniform(
    search: _Search, other: _Search, top: Design, lengths: list[int]
) -> tuple[Trialled, Design] | None:
    """The measure alone decides, so that doubt never flatters the saving."""

    def design(bits: int) -> Design:
        return top.with_word_length(bits, search.free)

    def holds(bits: int) -> bool:
        found = (half.trialled(design(bits)) for half in (search, other))
        return all(search.budget.holds(each.measure_db) and not each.lost for each in found)

    for bits in lengths[bisect.bisect_left(lengths, True, key=holds) :][:1]:
        return replace(other.trialled(design(bits)), word_length=bits), design(bits)
    return None


def _figure(budget: Budget, found: Trialled) -> str:
    return f"{shown(budget, found.measure_db)} ({shown(budget, found.worst_db)} at worst)"


def _success(result: AccuracyOptimum, best: Trialled) -> str:
    cost, unit = best.price.total, " DSP slices" * (best.price.slices is not None)
    text = f"A design that costs {cost:,}{unit} meets {result.budget}, "
    text += f"with {_figure(result.budget, best)} on fresh steps."
    if result.uniform is None:
        return f"{text} No uniform word length meets it."
    other = result.uniform.price.total
    text += f" With the same ranges, a uniform {result.uniform.word_length} bits cost {other:,}"
    return f"{text}, so {1 - cost / other:.0%} is saved." if cost < other else f"{text}."
