"""The search for a cheap design.

Measuring a loss takes thousands of errors, but the distortion of the outputs shows in a few
trials. So distortion puts the possible cuts in order, and the BER decides how far to go.
"""

import bisect
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from bittrue.study.optimiser.loss_meter import LossMeter
from bittrue.study.price import Price, price_of
from bittrue.study.ranges import bits_to_hold, extremes, recording
from bittrue.study.statistics.loss import Loss
from bittrue.study.trials.task import DISTORTION, DRIFT, Column
from fixedpoint import Design, Format
from fixedpoint.arith import Spec
from fixedpoint.internals import Activity, merge_activity
from floatref import InputError

#: Ranges are recorded at these offsets from the working Eb/N0, for this many trials each.
RANGE_TRIALS = {-6.0: 8, 0.0: 24, 6.0: 8}
_PROFILE_BITS = 8000
_RUINOUS = 0.1  # distortion beyond which no cut is considered
_FAINT, _NEGLIGIBLE = 1e-6, 1e-9
# A cut must not switch off a part of the algorithm, even one that this link can do without.
_MOST_DRIFT = 0.1
_POLISH_TRIES = 10
_WORTH_A_TRY = 0.01  # of the cost

Profile = dict[str, dict[int, float]]


@dataclass
class Search:
    """The signals that may change, the widths that they may take, and the losses found so far."""

    meter: LossMeter
    free: Sequence[str]
    widths: Sequence[int]
    multiplier: tuple[int, int] | None
    losses: dict[Design, Loss] = field(default_factory=dict)

    def price(self, design: Design) -> Price:
        """The cost of a design."""
        return price_of(design, self.multiplier)

    def rank(self, design: Design) -> tuple[int, int]:
        """Lower is cheaper. Area breaks ties between equal numbers of slices."""
        price = self.price(design)
        return price.total, price.area

    def loss(self, design: Design) -> Loss:
        """The loss on the search trials."""
        if design not in self.losses:
            self.losses[design] = self.meter.loss(design, self.meter.obvious)
        return self.losses[design]

    def meets(self, design: Design) -> bool:
        """Whether the whole interval of that loss is within the budget."""
        return self.loss(design).verdict(self.meter.budget_db) == "meets"

    def activity(self, design: Design) -> dict[str, Activity]:
        """What the design's casts see, around the working Eb/N0."""
        column, total = recording(design), dict[str, Activity]()
        points = [self.meter.point([column], n, offset) for offset, n in RANGE_TRIALS.items()]
        self.meter.run(*points)
        for point in points:
            merge_activity(total, point[column].activity)
        return total

    def fitted(self, design: Design, seen: Mapping[str, Activity], headroom: float) -> Design:
        """The design with integer bits cut to the ranges seen plus headroom, in allowed widths.

        A signal that overflowed may saturate on purpose, and a constant may be redrawn with each
        trial, so those keep their range.
        """
        formats = {}
        for name in self.free:
            wire, activity = design.signals[name], seen.get(name, Activity())
            format, spare = wire.format, 0
            words = extremes(wire, activity)
            if words and any(words) and wire.role != "constant" and not activity.overflows:
                low, high = (math.ceil(word * 2**headroom) for word in words)
                spare = max(format.word_length - bits_to_hold(low, high, format.signed), 0)
            bits = next(
                (w for w in self.widths if w >= format.word_length - spare), self.widths[-1]
            )
            integer_bits = format.integer_bits - spare
            formats[name] = Spec(Format(integer_bits, bits - integer_bits, format.signed))
        return design.with_formats(formats)

    def profile(self, top: Design, seen: Mapping[str, Activity]) -> Profile:
        """For each signal, the distortion at shorter widths while all the others stay wide."""
        reference = self.meter.reference()
        trials = min(max(math.ceil(_PROFILE_BITS * reference.trials / reference.bits), 3), 16)
        profile: Profile = {
            name: {top.signals[name].format.word_length: 0.0}
            for name in self.free
            if extremes(top.signals[name], seen.get(name, Activity()))  # else nothing is known
        }
        while widths := {n: w for n, known in profile.items() if (w := self._next_width(known))}:
            cuts = {name: _cut(top, name, bits) for name, bits in widths.items()}
            columns = {name: Column.of(cut, against=top) for name, cut in cuts.items() if cut}
            if columns:
                self.meter.run(point := self.meter.point(columns.values(), trials))
            for name, bits in widths.items():
                found = point.tallies[columns[name]] if name in columns else None
                sound = found and found[DRIFT].ber < _MOST_DRIFT
                profile[name][bits] = found[DISTORTION].ber if found and sound else math.inf
        return profile

    def _next_width(self, known: Mapping[int, float]) -> int | None:
        """Two bits at a time while nothing shows, and then every width, until it is ruinous."""
        for shorter, longer in pairwise(sorted(known)):
            skipped = [w for w in self.widths if shorter < w < longer]
            if skipped and known[shorter] > 100 * _FAINT:
                return skipped[0]
        if (distortion := known[bits := min(known)]) >= _RUINOUS:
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
        while total < _RUINOUS and any(steps.values()) and rate > 1:
            for name, ahead in steps.items():
                while ahead and rate * ahead[0][1] <= hopes[name]:
                    design = _cut(path[-1], name, ahead[0][0])
                    saving = weight - self._weight(design) if design else 0
                    hopes[name] = max(2 * saving, weight / 1000)
                    if not design or saving <= rate * ahead[0][1]:
                        break
                    path.append(design)
                    weight, total = weight - saving, total + ahead.pop(0)[1]
            rate /= 2
        return path

    def furthest(self, path: Sequence[Design]) -> int:
        """The index of the last design along the path that meets the budget. The first does."""
        return bisect.bisect_left(path, True, 1, key=lambda design: not self.meets(design)) - 1

    def polished(self, design: Design, profile: Profile) -> Iterator[Design]:
        """Further cuts that pass on BER. Distortion overrates some, such as a changed gain."""
        names = set(profile)
        for _ in range(_POLISH_TRIES):
            cuts = {}
            for name in sorted(names):
                bits = design.signals[name].format.word_length
                shorter = max((w for w in self.widths if w < bits), default=0)
                known = profile[name].get(shorter, _RUINOUS)
                if known < _RUINOUS and (cut := _cut(design, name, shorter)):
                    cuts[name] = cut
            best = min(cuts, key=lambda name: self._weight(cuts[name]), default=None)
            if best is None or self._weight(cuts[best]) > (1 - _WORTH_A_TRY) * self._weight(design):
                return
            if self.meets(cuts[best]):
                yield (design := cuts[best])
            else:
                names.remove(best)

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
    kept, least = [], _RUINOUS
    for bits in sorted(known)[:-1]:
        if known[bits] < least:
            kept.append((bits, least := known[bits]))
    kept.reverse()
    before = [0.0, *(distortion for _, distortion in kept)]
    return [
        (bits, max(now - was, _NEGLIGIBLE)) for (bits, now), was in zip(kept, before, strict=False)
    ]
