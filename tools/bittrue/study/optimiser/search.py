"""The search for a cheap design.

The distortion of the outputs, with one signal cut at a time, puts the possible cuts in order. The
budget decides how far to go.
"""

import bisect
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bittrue.study.optimiser.idle_bits import without_idle_bits
from bittrue.study.price import Price, price_of
from bittrue.study.ranges import bits_to_hold, extremes
from fixedpoint import Design, Format
from fixedpoint.arith import Spec
from fixedpoint.internals import Activity, acting_guards
from floatref import InputError

WIDTHS, LONGEST_UNIFORM = range(2, 49), 32
RUINOUS = 0.1  # distortion beyond which no cut is considered
_FAINT, _NEGLIGIBLE = 1e-6, 1e-9
_POLISH_TRIES = 10
_WORTH_A_TRY = 0.01  # of the cost

Profile = dict[str, dict[int, float]]


class Goal(NamedTuple):
    """The options of `optimize` that steer the search.

    Attributes:
        free: The signals to size.
        guards: Those that must still be able to act.
    """

    min_errors: int
    max_bits: int
    headroom: float
    free: list[str]
    widths: list[int] | None
    multiplier: tuple[int, int] | None
    guards: frozenset[str]

    @property
    def uniform_lengths(self) -> list[int]:
        """The word lengths that a uniform design may have."""
        return self.widths or [w for w in WIDTHS if w <= LONGEST_UNIFORM]


def silenced_guards(start: Design, design: Design) -> list[str]:
    """A note on the guards that can act in the first design, but were not seen to in the second."""
    if not (lost := sorted(acting_guards(start) - acting_guards(design))):
        return []
    return [
        f"In this design no test input makes {', '.join(lost)} act; --keep-guards prevents that."
    ]


@dataclass
class Search:
    """The steps of the search. A subclass is the judge."""

    goal: Goal

    def __post_init__(self) -> None:
        self.free, self.multiplier = self.goal.free, self.goal.multiplier
        self.widths = self.goal.widths or WIDTHS

    def guarded(self, design: Design) -> bool:
        """Whether the guards that must stay can act."""
        return not self.goal.guards or self.goal.guards <= acting_guards(design)

    def trimmed(self, design: Design) -> Design:
        """The design without fraction bits that are always 0. Its limits move by them, though."""
        shorter = without_idle_bits(design, self.free, self.widths)
        return shorter if self.guarded(shorter) and self.meets(shorter) else design

    def price(self, design: Design) -> Price:
        """The cost of a design."""
        return price_of(design, self.multiplier)

    def rank(self, design: Design) -> tuple[int, int]:
        """Lower is cheaper. Area breaks ties between equal numbers of slices."""
        price = self.price(design)
        return price.total, price.area

    def meets(self, design: Design) -> bool:
        """Whether it is shown to be within the budget."""
        raise NotImplementedError

    def activity(self, design: Design) -> dict[str, Activity]:
        """What the design's casts see."""
        raise NotImplementedError

    def distortions(self, cuts: Mapping[str, Design], top: Design) -> dict[str, float]:
        """How far each cut moves the outputs from those of `top`, up to `RUINOUS`."""
        raise NotImplementedError

    def top(
        self, start: Design, at_least: int, headroom: float
    ) -> tuple[Design, dict[str, Activity]]:
        """The design to cut down from, with measured ranges and bits to spare, and its activity."""
        wide = self._widened(start, at_least=at_least)
        for _ in range(3):
            seen = self.activity(wide)
            if self.meets_at_last(top := self.fitted(wide, seen, headroom)):
                break
            overflowing = [k for k in seen if seen[k].overflows and not wide.signals[k].wraps]
            wide = self._widened(wide, finer=4, larger=overflowing)
            headroom += not overflowing
        return top, seen

    def meets_at_last(self, design: Design) -> bool:
        """Like `meets`, after more effort if that can settle it."""
        return self.meets(design)

    def _widened(
        self, design: Design, at_least: int = 0, finer: int = 0, larger: Collection[str] = ()
    ) -> Design:
        formats = {}
        for name in self.free:
            format, grown = design.signals[name].format, 4 * (name in larger)
            bits = min(max(format.word_length + finer + grown, at_least), WIDTHS[-1])
            bits, integer_bits = max(bits, format.word_length), format.integer_bits + grown
            formats[name] = Spec(Format(integer_bits, bits - integer_bits, format.signed))
        return design.with_formats(formats)

    def fitted(self, design: Design, seen: Mapping[str, Activity], headroom: float) -> Design:
        """The design with integer bits cut to the ranges seen plus headroom, in allowed widths.

        A signal that overflowed may saturate on purpose, and a constant may be redrawn with each
        trial, so those keep their range. So does one that wraps by design.
        """
        for name in self.free:
            wire, activity = design.signals[name], seen.get(name, Activity())
            format, spare = wire.format, 0
            words = extremes(wire, activity)
            kept = wire.role == "constant" or wire.wraps or activity.overflows
            if words and any(words) and not kept:
                low, high = (math.ceil(word * 2**headroom) for word in words)
                spare = max(format.word_length - bits_to_hold(low, high, format.signed), 0)
            for dropped in range(spare, -1, -1):
                bits = next(
                    (w for w in self.widths if w >= format.word_length - dropped), self.widths[-1]
                )
                integer_bits = format.integer_bits - dropped
                cut = design.with_formats(
                    {name: Spec(Format(integer_bits, bits - integer_bits, format.signed))}
                )
                if not dropped or self.guarded(cut):
                    break
            design = cut
        return design

    def profile(self, top: Design, seen: Mapping[str, Activity]) -> Profile:
        """For each signal, the distortion at shorter widths while all the others stay wide."""
        profile: Profile = {
            name: {top.signals[name].format.word_length: 0.0}
            for name in self.free
            if extremes(top.signals[name], seen.get(name, Activity()))  # else nothing is known
        }
        while widths := {n: w for n, known in profile.items() if (w := self._next_width(known))}:
            cuts = {name: _cut(top, name, bits) for name, bits in widths.items()}
            found = self.distortions({name: cut for name, cut in cuts.items() if cut}, top)
            for name, bits in widths.items():
                profile[name][bits] = found.get(name, math.inf)
        return profile

    def _next_width(self, known: Mapping[int, float]) -> int | None:
        """Two bits at a time while nothing shows, and then every width, until it is ruinous."""
        for shorter, longer in pairwise(sorted(known)):
            skipped = [w for w in self.widths if shorter < w < longer]
            if skipped and known[shorter] > 100 * _FAINT:
                return skipped[0]
        if (distortion := known[bits := min(known)]) >= RUINOUS:
            return None
        goal = max(bits - 1 - (distortion < _FAINT), self.widths[0])
        return max((w for w in self.widths if w <= goal and w < bits), default=None)

    def path(self, top: Design, profile: Profile) -> list[Design]:
        """Ever cheaper designs: first the cuts that save the most for their distortion."""
        path, weight = [top], self._weight(top)
        steps = {name: _steps(known) for name, known in profile.items()}
        # Pricing a design takes milliseconds, so a cut waits until it may be worth its distortion.
        hopes = dict.fromkeys(steps, weight)
        rate, total = weight / _NEGLIGIBLE, 0.0  # the saving that a unit of distortion must buy
        while total < RUINOUS and any(steps.values()) and rate > 1:
            for name, ahead in steps.items():
                while ahead and rate * ahead[0][1] <= hopes[name]:
                    design = _cut(path[-1], name, ahead[0][0])
                    saving = weight - self._weight(design) if design else 0
                    hopes[name] = max(2 * saving, weight / 1000)
                    if not design or saving <= rate * ahead[0][1]:
                        break
                    if not self.guarded(design):
                        ahead.clear()
                        break
                    path.append(design)
                    weight, total = weight - saving, total + ahead.pop(0)[1]
            rate /= 2
        return path

    def furthest(self, path: Sequence[Design]) -> int:
        """The index of the last design along the path that meets the budget. The first does."""
        return bisect.bisect_left(path, True, 1, key=lambda design: not self.meets(design)) - 1

    def polished(self, design: Design, profile: Profile) -> Iterator[Design]:
        """Further cuts that pass the budget. Distortion overrates some, such as a changed gain."""
        names = set(profile)
        for _ in range(_POLISH_TRIES):
            cuts = {}
            for name in sorted(names):
                bits = design.signals[name].format.word_length
                shorter = max((w for w in self.widths if w < bits), default=0)
                known = profile[name].get(shorter, RUINOUS)
                if known < RUINOUS and (cut := _cut(design, name, shorter)):
                    cuts[name] = cut
            best = min(cuts, key=lambda name: self._weight(cuts[name]), default=None)
            if best is None or self._weight(cuts[best]) > (1 - _WORTH_A_TRY) * self._weight(design):
                return
            if self.guarded(cuts[best]) and self.meets(cuts[best]):
                yield (design := cuts[best])
            else:
                names.remove(best)

    def retreats(self, path: Sequence[Design], ratios: Sequence[float]) -> list[Design]:
        """The end of the path, and designs dearer by these ratios, should it fail afresh."""
        areas = [self.price(design).area for design in path]
        found = [
            max((i for i, a in enumerate(areas) if a >= r * areas[-1]), default=0) for r in ratios
        ]
        return [path[index] for index in (*found, 0)]

    def _weight(self, design: Design) -> float:
        """The cost, with a slope on its plateaus: a cut may only pay together with a later one."""
        price = self.price(design)
        wires = sum(wire.format.word_length * wire.size for wire in design.signals.values())
        slices = 4 * math.prod(self.multiplier or ()) * (price.slices or 0)
        return slices + price.area + wires / 8


def _cut(design: Design, name: str, bits: int) -> Design | None:
    """The design with one signal shorter, unless that spoils a constant or is refused."""
    try:
        cut = design.with_word_length(bits, [name])
        has_value = np.any(cut.signals[name].value)
        return None if has_value and len(cut.warnings) > len(design.warnings) else cut
    except InputError:
        return None


def _steps(known: Mapping[int, float]) -> list[tuple[int, float]]:
    """Widths, longest first, with the distortion that each adds. None is beaten by a shorter."""
    kept, least = [], RUINOUS
    for bits in sorted(known)[:-1]:
        if known[bits] < least:
            kept.append((bits, least := known[bits]))
    kept.reverse()
    before = [0.0, *(distortion for _, distortion in kept)]
    return [
        (bits, max(now - was, _NEGLIGIBLE)) for (bits, now), was in zip(kept, before, strict=False)
    ]
