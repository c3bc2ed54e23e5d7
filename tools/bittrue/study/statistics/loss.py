"""Implementation loss: the Eb/N0 that a design needs beyond float, to reach the same BER."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist
from typing import Literal

import numpy as np

from bittrue.study.statistics.tally import TAIL, Tally, percentiles, resampled_bers
from floatref.internals import Array

Verdict = Literal["meets", "misses", "borderline", "undecided"]
MethodName = Literal["count", "estimate"]

#: Two curves that agreed in every trial may still differ by this many errors (the rule of three).
UNSEEN_ERRORS = 3
BORDERLINE_DB = 0.04
USUAL_TARGET = 1e-3
_FLATTEST = 0.25
_TARGETS = (USUAL_TARGET, 1e-2, 1e-4, 1e-5, 1e-6, 3e-3, 3e-2, 3e-4, 1e-1, 5e-3, 2e-2, 5e-2, 2e-1)


@dataclass(frozen=True)
class Loss:
    """A loss in dB with its interval. `None` is what the data cannot tell.

    Attributes:
        why: The reason, if there is no `db`.
        reached: How low a design's BER gets, if its curve ends above the target.
        method: Whether it comes from counted errors, or is estimated.
        bias_db: How much of each side of the interval is there for the bias of an estimate.
    """

    db: float | None
    low: float | None
    high: float | None
    why: str = ""
    reached: float | None = None
    method: MethodName = "count"
    bias_db: float = 0.0

    def verdict(self, budget_db: float) -> Verdict:
        """Whether the whole interval lies within the budget, or beyond it, or close about it."""
        if self.high is not None and self.high <= budget_db:
            return "meets"
        if self.low is not None and self.low > budget_db:
            return "misses"
        return "borderline" if self.width < BORDERLINE_DB else "undecided"

    @property
    def width(self) -> float:
        """The width in dB of that part of the interval which more trials would narrow."""
        if self.low is None or self.high is None:
            return math.inf
        return self.high - self.low - 2 * self.bias_db

    def effort_to_decide(self, budget_db: float) -> float | None:
        """By what factor the trials must grow to give a verdict, if the estimate is right."""
        if self.db is None or math.isinf(self.width):
            return None
        return (self.width / max(2 * abs(self.db - budget_db), BORDERLINE_DB)) ** 2

    def __str__(self) -> str:
        if self.reached is not None:
            return f"{self.why}, {self.interval}"
        if self.db is None:
            return f"{self.why}{f', at least {self.low:.2f} dB' if (self.low or 0) > 0 else ''}"
        return f"{self.db:z.3f} dB ({self.interval})"

    @property
    def interval(self) -> str:
        """The interval in words or, for a curve that ends above the target, its lowest BER."""
        if self.reached is not None:
            return f"reaches BER {self.reached:.1e}"
        if self.low is None:
            return "unbounded" if self.high is None else f"at most {self.high:z.3f}"
        if self.high is None:
            return f"at least {self.low:z.3f}"
        return f"{self.low:z.3f} to {self.high:z.3f}"


def last_above(bers: Array, target: float | Array) -> Array:
    """For each row of BERs, how many there are up to the last that is above the target."""
    above = np.atleast_2d(bers) > np.reshape(target, (-1, 1))
    return np.asarray((above * np.arange(1, above.shape[1] + 1)).max(axis=1))


def crossing(ebn0_db: Sequence[float], bers: Array, target: float | Array) -> tuple[Array, Array]:
    """For each row of BERs, the least and the most Eb/N0 from which it stays at the target.

    The two are equal where log BER can be interpolated. Nothing is extrapolated.
    """
    x = np.array([-np.inf, *ebn0_db, np.inf])
    padded = np.pad(np.atleast_2d(bers), ((0, 0), (1, 1)), constant_values=((0, 0), (1, 0)))
    rows, last = np.arange(len(padded)), last_above(bers, target)
    above, below, left, right = padded[rows, last], padded[rows, last + 1], x[last], x[last + 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        between = left + (right - left) * np.log(above / target) / np.log(above / below)
    known = (last > 0) & (below > 0)
    return np.where(known, between, left), np.where(known, between, right)


def needed_ebn0(ebn0_db: Sequence[float], curve: Sequence[Tally], target: float) -> float | None:
    """The Eb/N0 at which a curve reaches the target, if it has errors on both sides of it."""
    least, most = crossing(ebn0_db, _bers(curve), target)
    return float(least[0]) if least[0] == most[0] else None


def loss_between(
    ebn0_db: Sequence[float], reference: Sequence[Tally], fixed: Sequence[Tally], target: float
) -> Loss:
    """The horizontal gap at the target BER between two curves over the same trials."""
    ends = _interval(partial(_gap, ebn0_db, target=target), reference, fixed, TAIL)
    return _estimated(ebn0_db, reference, fixed, target, *ends)


def loss_near(
    ebn0_db: Sequence[float],
    reference: Sequence[Tally],
    fixed: Sequence[Tally],
    target: float,
    tail: float,
) -> Loss:
    """Like `loss_between`, but the interval uses only the points around the two crossings.

    Where both curves cross is far less certain than their gap. If float leaves those points in a
    resample, the gap is read at the nearest BER that it has there. The design's curve may be
    continued straight by one more step.
    """
    places = [int(last_above(_bers(curve), target)[0]) for curve in (reference, fixed)]
    near = slice(max(min(places) - 1, 0), max(places) + 1)
    if len(x := ebn0_db[near]) < 2:
        return loss_between(ebn0_db, reference, fixed, target)

    def gap(reference_bers: Array, fixed_bers: Array) -> tuple[Array, Array]:
        rows = np.atleast_2d(reference_bers), np.atleast_2d(fixed_bers)
        level = np.clip(target, rows[0].min(axis=1), rows[0].max(axis=1))
        wider = [2 * x[0] - x[1], *x, 2 * x[-1] - x[-2]]
        return _gap(wider, *map(_continued, rows), target=level)

    ends = _interval(gap, reference[near], fixed[near], tail)
    return _estimated(ebn0_db, reference, fixed, target, *ends)


def loss_by_slope(
    reference: Tally, fixed: Tally, target: float, slope: float, burst: float, tail: float
) -> Loss:
    """The loss from the errors at one point, if ln BER falls by `slope` in each dB.

    The interval allows for three more failed frames on either side, with `burst` errors each. If
    the point is above the target, it also allows that the design's extra errors do not fall.
    """

    def gap(ours: Array, theirs: Array, highest: float = 1) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.where(ours == theirs, 0, (theirs - ours) / np.minimum(ours, highest))
            return np.asarray(np.log1p(np.maximum(excess, -1)) / slope)

    (ours, theirs), resampled = _bers([reference, fixed]), resampled_bers([reference, fixed]).T
    lows, highs = (gap(resampled[0], resampled[1], highest) for highest in (1, target))
    low, high = percentiles(lows, highs, tail)
    unseen = UNSEEN_ERRORS * burst / fixed.bits
    low = min(low, float(gap(ours + unseen, theirs)))
    high = max(high, float(gap(ours, theirs + unseen, target)))
    if not (ours and theirs):
        return Loss(None, _finite(low), _finite(high), "too few frames have failed")
    return Loss(float(gap(ours, theirs)), _finite(low), _finite(high))


def _continued(bers: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = np.nan_to_num(bers[:, [0, -1]] ** 2 / bers[:, [1, -2]], nan=0, posinf=1)
    return np.hstack([ends[:, :1], bers, ends[:, 1:]])


def _gap(
    ebn0_db: Sequence[float], reference: Array, fixed: Array, *, target: float | Array
) -> tuple[Array, Array]:
    (a, b), (c, d) = (crossing(ebn0_db, bers, target) for bers in (reference, fixed))
    return c - b, d - a


def _interval(
    gap: Callable[[Array, Array], tuple[Array, Array]],
    reference: Sequence[Tally],
    fixed: Sequence[Tally],
    tail: float,
) -> tuple[float, float]:
    low, high = percentiles(*gap(*np.hsplit(resampled_bers([*reference, *fixed]), 2)), tail)
    unseen = np.array([UNSEEN_ERRORS / max(tally.bits, 1) for tally in fixed])
    if fixed[0].counted:  # an estimate may miss errors, but it does not invent any by chance
        low = min(low, gap(_bers(reference), np.maximum(_bers(fixed) - unseen, 0))[0][0])
    return low, max(high, gap(_bers(reference), _bers(fixed) + unseen)[1][0])


def _estimated(
    ebn0_db: Sequence[float],
    reference: Sequence[Tally],
    fixed: Sequence[Tally],
    target: float,
    low: float,
    high: float,
) -> Loss:
    start, end = (needed_ebn0(ebn0_db, curve, target) for curve in (reference, fixed))
    if start is not None and end is not None:
        return Loss(end - start, _finite(low), _finite(high))
    if end is None and fixed[-1].ber > target:
        low = max(low, _lag(ebn0_db, reference, fixed[-1]))
    if start is None:
        return Loss(None, _finite(low), _finite(high), f"float {why_unknown(reference, target)}")
    why = "error floor" if _floors(reference, fixed, target) else why_unknown(fixed, target)
    lowest = (ber for ber in (float(_bers(fixed).min()), fixed[-1].ber) if ber > target)
    return Loss(None, _finite(low), _finite(high), why, next(lowest, None))


def _lag(ebn0_db: Sequence[float], reference: Sequence[Tally], last: Tally) -> float:
    """By how many dB a design at the last point is surely behind float, at whatever BER it has."""
    worse = last.spread()[0]
    ahead = (
        x for x, tally in zip(ebn0_db[:-1], reference, strict=False) if tally.interval()[1] < worse
    )
    return ebn0_db[-1] - next(ahead, math.inf)


def why_unknown(curve: Sequence[Tally], target: float) -> str:
    """Why `needed_ebn0` has no answer."""
    if curve[-1].ber > target:
        return "stays above the target"
    if all(tally.ber <= target for tally in curve):
        return "starts below the target"
    return "has no errors just below the target"


def _floors(reference: Sequence[Tally], fixed: Sequence[Tally], target: float) -> bool:
    """Whether the curve ends above the target, and falls less than half as fast as float did."""
    if fixed[-1].spread()[0] <= target:
        return False
    start = max(i for i, tally in enumerate(reference) if tally.ber > target)
    fall = reference[start].ber / reference[start + 1].ber
    return (fixed[-2].ber / fixed[-1].ber) ** 2 < fall


def usable_target(curves: Sequence[Sequence[Tally]]) -> float:
    """1e-3 if the curves cross it, or else the round BER that most clearly pass through."""
    if all(needed_ebn0(range(len(curve)), curve, USUAL_TARGET) is not None for curve in curves):
        return USUAL_TARGET
    spans = [[tally.spread() for tally in curve if tally.errors] for curve in curves]

    def passing(target: float) -> int:
        return sum(bool(span) and span[-1][1] < target < span[0][0] for span in spans)

    return max(_TARGETS, key=passing)


def sinr_budget(budget_db: float, bers: tuple[float, float], step_db: float) -> float:
    """The loss of SINR that equals a loss of Eb/N0, where float's BER falls so over `step_db`.

    With interference, the SINR grows more slowly than Eb/N0 does.
    """
    if not 0.4 > bers[0] > bers[1] > 0:
        return budget_db
    noisier, quieter = (NormalDist().inv_cdf(ber) for ber in bers)
    slope = 20 * math.log10(quieter / noisier) / step_db
    return budget_db * round(min(max(slope, _FLATTEST), 1), 2)


def local_loss(quieter: Tally, noisier: Tally, step_db: float, fixed: Tally) -> Loss:
    """The loss of a design from its BER at one Eb/N0, and the slope of the float curve.

    `quieter` is float at that Eb/N0, and `noisier` float at `step_db` less.
    """

    def loss(bers: Array) -> Array:
        # A wide budget puts the work where float makes no errors: count that as half of one.
        least = 0.5 / max(fixed.bits, 1) if fixed.counted else 1e-300
        here, before, design = np.moveaxis(np.maximum(bers, least), -1, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = step_db * np.log(design / here) / np.log(before / here)
        return np.where(before > here, found, np.nan)

    tallies = [quieter, noisier, fixed]
    unseen = np.array([0, 0, UNSEEN_ERRORS / max(fixed.bits, 1)])
    least, db, most = loss(_bers(tallies) + np.outer([-fixed.counted, 0, 1], unseen))
    if not math.isfinite(db):
        return Loss(None, None, None, "the float curve has no measurable slope")
    losses = loss(resampled_bers(tallies))
    unknown = np.isnan(losses)
    low, high = percentiles(np.where(unknown, -np.inf, losses), np.where(unknown, np.inf, losses))
    return Loss(float(db), _finite(min(low, least)), _finite(max(high, most)))


def _bers(curve: Sequence[Tally]) -> Array:
    return np.array([tally.ber for tally in curve])


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
