"""The search for a cheap design.

The distortion of the outputs, with one signal cut at a time, puts the possible cuts in order. The
budget decides how far to go.
"""

import bisect
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from bittrue.study.cost import HardwareCost, cost_of, multiplier_size
from bittrue.study.measures.meters import RUINOUS, SearchMeter, Uniforms
from bittrue.study.optimize.idle_bits import without_idle_bits
from bittrue.study.ranges import bits_to_hold, extremes
from bittrue.study.spec import OptimizeSpec
from fixedpoint import Design, Format
from fixedpoint.arith import Spec
from fixedpoint.internals import Activity, acting_guards
from floatref import InputError

WIDTHS, LONGEST_UNIFORM = range(2, 49), 32
_FAINT, _NEGLIGIBLE = 1e-6, 1e-9
_POLISH_TRIES, _DETOURS = 10, 6
_WORTH_A_TRY = 0.01  # of the cost

#: For each signal, the distortion of the outputs at each word length that was tried.
Profile = dict[str, dict[int, float]]


class Search:
    """The steps of the search, which sizes the `free` signals of the design `start`."""

    def __init__(
        self, spec: OptimizeSpec, meter: SearchMeter[Any], start: Design, free: list[str]
    ) -> None:
        self.meter, self.free, self._spec = meter, free, spec
        self.widths = spec.allowed or WIDTHS
        self.multiplier = multiplier_size(spec.multiplier) if spec.multiplier else None
        self._kept_guards = acting_guards(start) if spec.keep_guards else set()

    def uniforms(self, design: Design) -> Uniforms:
        """The design with each single word length for all its free signals."""
        lengths = self._spec.allowed or [bits for bits in WIDTHS if bits <= LONGEST_UNIFORM]
        return {bits: design.with_word_length(bits, self.free) for bits in lengths}

    def guarded(self, design: Design) -> bool:
        """Whether every guard that must be kept can still act in a design."""
        return not self._kept_guards or self._kept_guards <= acting_guards(design)

    def trimmed(self, design: Design) -> Design:
        """The design without fraction bits that are always 0, if it still meets the budget."""
        shorter = without_idle_bits(design, self.free, self.widths)
        return shorter if self.guarded(shorter) and self.meter.meets(shorter) else design

    def cost(self, design: Design) -> HardwareCost:
        """The cost of a design."""
        return cost_of(design, self.multiplier)

    def rank(self, design: Design) -> tuple[int, int]:
        """A key that sorts cheaper designs first. Area breaks ties between numbers of slices."""
        cost = self.cost(design)
        return cost.total, cost.area

    def widest(
        self, start: Design, at_least: int, more_headroom: int
    ) -> tuple[Design, dict[str, Activity]]:
        """The design to cut down from, with fitted ranges and bits to spare, and its activity."""
        wide, headroom = self._widened(start, at_least), self._spec.headroom + more_headroom
        for _ in range(3):
            seen = self.meter.activity(wide)
            fitted = self.fitted(wide, seen, headroom)
            if self.meter.meets_with_more_effort(fitted):
                break
            overflowing = [k for k in seen if seen[k].overflows and not wide.signals[k].wraps]
            wide = self._widened(wide, finer=4, larger=overflowing)
            headroom += not overflowing
        return fitted, seen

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

    def profile(self, widest: Design, seen: Mapping[str, Activity]) -> Profile:
        """For each signal, the distortion at shorter widths while all the others stay wide."""
        profile: Profile = {
            name: {widest.signals[name].format.word_length: 0.0}
            for name in self.free
            if extremes(widest.signals[name], seen.get(name, Activity()))  # else nothing is known
        }
        while widths := {n: w for n, known in profile.items() if (w := self._next_width(known))}:
            cuts = {name: _cut(widest, name, bits) for name, bits in widths.items()}
            found = self.meter.distortions({name: cut for name, cut in cuts.items() if cut}, widest)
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

    def path(self, widest: Design, profile: Profile) -> list[Design]:
        """Ever cheaper designs: first the cuts that save the most for their distortion."""
        path, weight = [widest], self._weight(widest)
        steps = {name: _steps(known) for name, known in profile.items()}
        # Costing a design takes milliseconds, so a cut waits until it may be worth its distortion.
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

    def cut_down(self, widest: Design, profile: Profile) -> list[Design]:
        """The `path`, as far as it meets the budget.

        Short trials cannot rank a cut that fails only in service. Such a cut is taken out of the
        profile, and the path is drawn again without it.
        """
        for _ in range(_DETOURS):
            path = self.path(widest, profile)
            last = self.furthest(path)
            failed = path[last + 1 : last + 2]
            if not (failed and any(failed[0] in check.results for check in self.meter.checks)):
                break
            for name, known in profile.items():
                bits, before = (d.signals[name].format.word_length for d in (failed[0], path[last]))
                if bits < before:
                    profile[name] = {w: harm for w, harm in known.items() if w > bits}
        return path[: last + 1]

    def with_ports_of(self, design: Design, uniforms: Uniforms) -> Uniforms:
        """The uniform designs, with the formats that `design` has at its inputs and outputs."""
        wires = (design.signals[name] for name in self.free)
        ports = {w.name: Spec(w.format) for w in wires if w.role in ("input", "output")}
        return {bits: each.with_formats(ports) for bits, each in uniforms.items()}

    def furthest(self, path: Sequence[Design]) -> int:
        """The index of the last design along the path that meets the budget. The first does."""
        return (
            bisect.bisect_left(path, True, 1, key=lambda design: not self.meter.meets(design)) - 1
        )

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
            if self.guarded(cuts[best]) and self.meter.meets(cuts[best]):
                yield (design := cuts[best])
            else:
                names.remove(best)

    def retreats(self, path: Sequence[Design]) -> list[Design]:
        """The end of the path, and some dearer designs in case it fails on fresh data."""
        areas = [self.cost(design).area for design in path]
        found = [
            max((i for i, a in enumerate(areas) if a >= r * areas[-1]), default=0)
            for r in self.meter.RETREATS
        ]
        return [path[index] for index in (*found, 0)]

    def _weight(self, design: Design) -> float:
        """The cost, with a slope on its plateaus: a cut may only pay together with a later one."""
        cost = self.cost(design)
        wires = sum(wire.format.word_length * wire.size for wire in design.signals.values())
        slices = 4 * math.prod(self.multiplier or ()) * (cost.slices or 0)
        return slices + cost.area + wires / 8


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
