"""Accuracy against float: the powers of an output, and a budget in SQNR or in excess error."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from bittrue.links.link import Series
from fixedpoint import Design
from fixedpoint.internals import Wire
from floatref import InputError
from floatref.internals import Array, unknown

#: The SQNR that stands for a signal that equals float exactly.
EXACT_DB = 400.0
_STRETCHES, _STUDENT = 16, 2.131  # the 97.5% point of Student's t, with 15 degrees of freedom
TIMELINE, _TIMELINE_POINTS, _SETTLED = " against time", 200, 10**0.1
_LOST = 0.5  # of the power of float's error


def difference(wire: Wire, first: Array, second: Array) -> Array:
    """`second - first`. For a signal that wraps by design, such as a phase, the short way round."""
    with np.errstate(all="ignore"):  # a float filter may diverge
        if not wire.wraps:
            return np.asarray(second - first)
        span = 2.0**wire.format.integer_bits
        return np.asarray((second - first) - span * np.round((second - first) / span))


def power_of(values: Array) -> Array:
    """The power of each step, from an array with a row for each."""
    with np.errstate(over="ignore", invalid="ignore"):  # a float filter may diverge
        return np.asarray((np.abs(values) ** 2).sum(axis=1))


def power_series(
    wire: Wire, reference: Array, fixed: Array, steps: range, points: int = _STRETCHES
) -> dict[str, Series]:
    """The powers of `float`, of `fixed` and of their `difference`, in stretches of the steps."""
    starts = np.unique(np.linspace(0, len(steps), points, endpoint=False).astype(int))
    counts = np.diff(starts, append=len(steps))
    middles = steps.start + starts + (counts - 1) / 2
    sides = {"float": reference, "fixed": fixed, "difference": difference(wire, reference, fixed)}
    return {
        name: Series("step", "dB", middles, np.add.reduceat(power_of(values), starts), counts)
        for name, values in sides.items()
    }


def timeline(wire: Wire, reference: Array, fixed: Array) -> dict[str, Series]:
    """Like `power_series`, but finer and from step 0 on. Its titles end in `TIMELINE`."""
    found = power_series(wire, reference, fixed, range(len(fixed)), _TIMELINE_POINTS)
    return {name + TIMELINE: curve for name, curve in found.items()}


def converged_at(error: Series) -> int | None:
    """The step from which a power stays within 1 dB of its highest level in the last half.

    It is `None` if the power never falls.
    """
    levels = error.means
    if len(levels) < 4 or not np.isfinite(levels).all():
        return None
    above = np.flatnonzero(levels > _SETTLED * levels[len(levels) // 2 :].max())
    return int(np.ceil((error.x[above[-1]] + error.x[above[-1] + 1]) / 2)) if len(above) else None


def power_db(totals: Array, counts: Array) -> float:
    """The mean of a power in dB, within the range of `EXACT_DB`."""
    with np.errstate(divide="ignore"):
        return float(np.clip(10 * np.log10(totals.sum() / counts.sum()), -EXACT_DB, EXACT_DB))


class Level(NamedTuple):
    """An SQNR or an excess error, in dB.

    Attributes:
        worst_db: The worse end of its 95% interval, for more input of the same kind.
        lost: Whether an error signal is so unlike float's that a low power means nothing, as when
            it rounds to 0.
    """

    db: float
    worst_db: float
    lost: bool


@dataclass(frozen=True)
class Budget:
    """A measure of one output, and its limit in dB.

    The SQNR is the power of float over that of fixed minus float. The excess is the power of fixed
    over that of float.
    """

    measure: Literal["sqnr", "excess"]
    signal: str
    limit_db: float

    @staticmethod
    def of(
        design: Design, min_sqnr_db: float | None, max_excess_db: float | None, on: str | None
    ) -> "Budget":
        """The budget that the options give. One of the two limits is not `None`."""
        outputs = design.with_role("output")
        if on is not None and on not in outputs:
            raise unknown("output", on, outputs)
        if min_sqnr_db is not None:
            return Budget("sqnr", on or next(iter(outputs)), min_sqnr_db)
        assert max_excess_db is not None
        if on is None and "e" not in outputs:
            raise InputError(
                "--max-excess-db judges the error e of a filter, and this model has none; "
                "name its error with --on, or use --min-sqnr-db"
            )
        return Budget("excess", on or "e", max_excess_db)

    @property
    def title(self) -> str:
        """The name of the measure, such as "SQNR of y"."""
        return f"{'SQNR' if self.measure == 'sqnr' else 'excess power'} of {self.signal}"

    @property
    def heading(self) -> str:
        """The `title`, with a capital first letter."""
        return self.title[0].upper() + self.title[1:]

    def __str__(self) -> str:
        return f"{self.limit_db:g} dB {self.title}"

    def level(self, powers: Mapping[str, Series]) -> Level:
        """The measure, from a run's `power_series`. Its interval is from the stretches' spread."""
        reference, errors = powers["float"].totals, powers["difference"].totals
        judged = errors if self.measure == "sqnr" else powers["fixed"].totals
        ratio = float(judged.sum() / reference.sum())
        variance = np.sum((judged - ratio * reference) ** 2) / max(1 - 1 / len(judged), 0.5)
        doubt = _STUDENT * float(np.sqrt(variance) / reference.sum())
        unlike = ratio < _LOST or errors.sum() / reference.sum() > self.allowed_noise + _LOST
        lost = self.measure == "excess" and bool(unlike)
        return Level(self.decibels(ratio), self.decibels(ratio + doubt), lost)

    def decibels(self, share: float) -> float:
        """The measure, from the power of the difference, or of fixed, relative to float's."""
        level = 10 * float(np.log10(share)) if share > 0 else -EXACT_DB
        return -level if self.measure == "sqnr" else level

    def shown(self, decibels: float) -> str:
        """A value of the measure, as text."""
        if self.measure == "sqnr":
            return "infinite dB" if decibels >= EXACT_DB else f"{decibels:z.1f} dB"
        return f"{decibels:z.3f} dB"

    def holds(self, decibels: float) -> bool:
        """Whether a value of the measure is within the limit."""
        return decibels >= self.limit_db if self.measure == "sqnr" else decibels <= self.limit_db

    @property
    def allowed_noise(self) -> float:
        """The power of added noise that would use up the budget, relative to float's output."""
        if self.measure == "sqnr":
            return float(10 ** (-self.limit_db / 10))
        return float(10 ** (self.limit_db / 10) - 1)
