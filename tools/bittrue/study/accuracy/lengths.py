"""The measure against word length, the shortest word within the budget, and what limits it."""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import msgspec

from bittrue.notation import counted, spelt
from bittrue.progress import Stages
from bittrue.study.accuracy.budget import Budget
from bittrue.study.accuracy.meter import Level, Meter
from bittrue.study.price import Price, price_of
from bittrue.study.ranges import Range, narrowed, ranges_of
from bittrue.study.sweeps.results import FORMAT_VERSION, Label, csv_cell, gap_between, titled
from fixedpoint import Design


@dataclass(frozen=True)
class AccuracyCandidate:
    """One design's measure in dB, what that means for the budget, and its cost."""

    word_length: Label
    measure_db: float
    verdict: Literal["meets", "misses"]
    cost: Price
    warnings: list[str]


@dataclass(frozen=True)
class Alone:
    """The measure with one signal narrowed, and all others as in the longest design."""

    signal: str
    format: str
    word_length: int
    measure_db: float


@dataclass(frozen=True)
class AccuracyCase:
    """The findings for one combination of the varied values.

    Attributes:
        shortest: The shortest design that meets the budget.
        ranges: The signals of that design, or else of the longest, over all steps.
        limits: The signal that harms most comes first.
    """

    varied: dict[str, object]
    answer: str
    shortest: Label | None
    candidates: list[AccuracyCandidate]
    ranges: list[Range]
    limits: list[Alone]
    params: dict[str, object]
    notes: list[str]

    @property
    def title(self) -> str:
        """The varied values, as text."""
        return ", ".join(f"{name}={spelt(value)}" for name, value in self.varied.items())


@dataclass(frozen=True)
class AccuracySweep:
    """The result of `sweep` with a budget in SQNR or in excess error.

    Attributes:
        failure: With `strict`, why the result does not pass.
    """

    model: str
    budget: Budget
    cases: list[AccuracyCase]
    command: str
    versions: dict[str, str]
    failure: str | None = None

    def to_csv(self) -> str:
        """The text of results.csv."""
        text, names = (
            io.StringIO(),
            ["model", "word_length", f"{self.budget.measure}_db", "verdict", "cost"],
        )
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(
            [*names, *(f"param_{n}" if n in names else n for n in self.cases[0].varied)]
        )
        for case in self.cases:
            for each in case.candidates:
                cells = self.model, each.word_length, each.measure_db, each.verdict, each.cost.total
                writer.writerow(map(csv_cell, [*cells, *case.varied.values()]))
        return text.getvalue()

    def to_dict(self) -> dict[str, object]:
        """The content of results.json."""
        return {"format": FORMAT_VERSION, **msgspec.to_builtins(self)}


def case_of(
    meter: Meter,
    designs: Mapping[Label, Design],
    varied: dict[str, object],
    limits: bool,
    stages: Stages,
) -> AccuracyCase:
    """Run each design on the whole stimulus. They come shortest first."""
    budget, candidates = meter.budget, list[AccuracyCandidate]()

    lost = []

    def level(design: Design) -> Level:
        return meter.measured(design, meter.whole)

    for (label, design), found in zip(
        designs.items(), meter.each(level, designs.values()), strict=True
    ):
        lost += [titled(label)] * (found.lost and budget.holds(found.db))
        met = budget.holds(found.db) and not found.lost
        verdict: Literal["meets", "misses"] = "meets" if met else "misses"
        candidates.append(
            AccuracyCandidate(label, found.db, verdict, price_of(design), design.warnings)
        )
        stages.tick(len(candidates), len(designs))
    best = next((each for each in candidates if each.verdict == "meets"), None)
    chosen, longest = (
        designs[each.word_length] for each in (best or candidates[-1], candidates[-1])
    )
    ranges = ranges_of(chosen, meter.activity(chosen, meter.stimulus.steps))
    too_short = best.word_length - 1 if best and isinstance(best.word_length, int) else None
    first = designs[candidates[0].word_length]
    swept = [k for k, wire in first.signals.items() if wire.format != longest.signals[k].format]
    cuts = narrowed(longest, too_short) if limits and best else {}
    cuts = {name: cut for name, cut in cuts.items() if name in swept or not swept}
    alone = [
        Alone(name, str(format := cut.signals[name].format), format.word_length, found.db)
        for (name, cut), found in zip(cuts.items(), meter.each(level, cuts.values()), strict=True)
    ]
    alone.sort(key=lambda each: each.measure_db, reverse=budget.measure == "excess")
    notes = [
        counted_steps(meter),
        *overflows(chosen, ranges, titled((best or candidates[-1]).word_length)),
    ]
    if lost:
        notes.append(
            f"With {', '.join(lost)}, {budget.signal} is too unlike float's for its power to count."
        )
    if alone:
        notes.append(
            f"The limiting signal is {alone[0].signal}: with it alone at {alone[0].word_length} "
            f"bits, the {budget.title} is {shown(budget, alone[0].measure_db)}."
        )
    answer, shortest = _conclusion(budget, candidates, best), best.word_length if best else None
    return AccuracyCase(
        varied, answer, shortest, candidates, ranges, alone, chosen.params.as_dict(), notes
    )


def counted_steps(meter: Meter) -> str:
    """Which steps were measured."""
    steps = f"Steps {meter.whole.start:,} to {meter.whole.stop - 1:,} count"
    return f"{steps}." if meter.whole.start else f"{steps}; --skip N leaves a start-up out."


def overflows(design: Design, ranges: list[Range], name: str) -> list[str]:
    """A note on the signals that overflowed, unless they wrap by design."""
    found = [each for each in ranges if each.overflows and not design.signals[each.signal].wraps]
    listed = ", ".join(f"`{each.signal}` {counted(each.overflows, 'time')}" for each in found)
    advice = "A longer word keeps the range; -f widens it."
    return [f"With {name}, these overflow: {listed}. {advice}"] * bool(found)


def shown(budget: Budget, decibels: float) -> str:
    """A measure as text."""
    if budget.measure == "sqnr":
        return "infinite dB" if decibels >= 400 else f"{decibels:z.1f} dB"
    return f"{decibels:z.3f} dB"


def _conclusion(
    budget: Budget, candidates: list[AccuracyCandidate], best: AccuracyCandidate | None
) -> str:
    def figure(each: AccuracyCandidate) -> str:
        return shown(budget, each.measure_db)

    last = candidates[-1]
    if len(candidates) == 1:
        name = "The design" if last.word_length == "design" else titled(last.word_length)
        return f"{name} {last.verdict} {budget}, with {figure(last)}."
    if best is None:
        return f"No word length meets {budget}: {titled(last.word_length)} gives {figure(last)}."
    place = candidates.index(best)
    before = candidates[place - 1]
    gap = gap_between(int(before.word_length), int(best.word_length))
    tried = " tried" * bool(gap or not place)
    text = f"{titled(best.word_length)} is the shortest word length{tried} "
    text += f"that meets {budget}, with {figure(best)}."
    if place:
        text += f" {titled(before.word_length)} gives {figure(before)}."
    text += gap
    if worse := [str(each.word_length) for each in candidates[place:] if each.verdict == "misses"]:
        text += f" Yet it is missed with {', '.join(worse)} bits: see how the constants round."
    return text
