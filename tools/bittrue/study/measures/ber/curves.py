"""The BER curves of one variant of a sweep, as far as they have been measured."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from bittrue.study.results.sweep import Row
from bittrue.study.run.scheduler import Effort, Point
from bittrue.study.run.task import BOUNDS, FLOAT, Column
from bittrue.study.sources.link_trials import LinkCondition
from bittrue.study.statistics.loss import Loss, last_above, loss_between, loss_near
from bittrue.study.statistics.margins import shifted
from bittrue.study.statistics.methods import (
    COUNT,
    ENOUGH_ERRORS,
    BySlope,
    FromMargins,
    Method,
    doubt,
)
from bittrue.study.statistics.tally import TAIL, Tally
from bittrue.study.variants import Label, Variant


@dataclass
class Curves:
    """The points of a variant.

    Attributes:
        clustered: Whether the surveyed points keep their clusters, which costs memory.
        surveyed: By rising Eb/N0, a point with float, every design and the bounds.
        deepest: For each column and Eb/N0, the point that has run it on the most trials.
        losses: Each design's loss, and the number of trials behind it, once they are known.
        method: How the losses are found.
        counted: Why a design's errors are counted in spite of that. Under `FLOAT`, why all are.
    """

    variant: Variant
    seed: int
    clustered: bool = False
    surveyed: dict[float, Point] = field(default_factory=dict)
    deepest: dict[Column, dict[float, Point]] = field(default_factory=dict)
    losses: dict[Label, tuple[Loss, int]] = field(default_factory=dict)
    method: Method = COUNT
    counted: dict[Column, str] = field(default_factory=dict)

    @cached_property
    def columns(self) -> dict[Label, Column]:
        """The column of each design."""
        return {label: Column.of(design) for label, design in self.variant.designs.items()}

    def condition(self, ebn0_db: float) -> LinkCondition:
        """The variant's condition at one Eb/N0."""
        return LinkCondition.of(self.variant.setup, ebn0_db, self.seed)

    def point(self, ebn0_db: float, columns: Iterable[Column], effort: Effort) -> Point:
        """Float and those columns at one Eb/N0, not yet run."""
        return Point(self.condition(ebn0_db), [FLOAT, *columns], effort)

    def lay_out(self, ebn0s: Iterable[float], effort: Effort) -> list[Point]:
        """Add the missing ones of those points to `surveyed`, and give them, not yet run."""
        columns = [*self.columns.values(), BOUNDS]
        fresh = {x: self.point(x, columns, effort) for x in sorted({*ebn0s} - {*self.surveyed})}
        for point in fresh.values():
            point.clustered = self.clustered
        self.surveyed = dict(sorted((self.surveyed | fresh).items()))
        return list(fresh.values())

    def keep(self, points: Iterable[Point]) -> None:
        """Take note of finished points."""
        for point in points:
            assert isinstance(point.condition, LinkCondition)
            for column in point.tallies:
                known, ebn0_db = self.deepest.setdefault(column, {}), point.condition.ebn0_db
                if known.setdefault(ebn0_db, point).trials < point.trials:
                    known[ebn0_db] = point

    def ebn0s(self, column: Column = FLOAT) -> list[float]:
        """The values of Eb/N0 at which a column has run."""
        return sorted(self.deepest[column])

    def curve(self, column: Column = FLOAT, beside: Column | None = None) -> list[Tally]:
        """A column at each of its points, or on the points and trials of another column."""
        return [self.deepest[beside or column][x][column] for x in self.ebn0s(beside or column)]

    def method_of(self, column: Column) -> Method:
        """How a design's loss is found."""
        return COUNT if column in self.counted else self.method

    def use(self, method: Method, why_counted: str | None) -> None:
        """Set the method for all designs."""
        self.method = method
        if why_counted:
            self.counted[FLOAT] = why_counted

    def view(self, column: Column = FLOAT, beside: Column | None = None) -> list[Tally]:
        """`curve`, as the method of the design sees it.

        A design's first trials may be better or worse than usual. So an estimate is scaled at each
        point, by what takes float on those trials to float on all of its own.
        """
        design, curve = beside or column, self.curve(column, beside)
        if not isinstance(method := self.method_of(design), FromMargins):
            return curve
        views = []
        for x, tally in zip(self.ebn0s(design), curve, strict=True):
            whole, part = (self.deepest[each][x][FLOAT].expected().ber for each in (FLOAT, design))
            views.append(tally.expected(method.scale * (whole / part if part else 1)))
        return views

    def bracket(self, column: Column, beside: Column, target: float) -> list[float]:
        """The points on both sides of the place where a `view` is read."""
        bers = np.array([tally.ber for tally in self.view(column, beside)])
        place = int(last_above(bers, target)[0])
        return [-math.inf, *self.ebn0s(beside), math.inf][place : place + 2]

    def read_from(self, column: Column, target: float) -> set[float]:
        """The points that a column's loss is read from. An infinite one is still missing."""
        if isinstance(self.method, BySlope):
            return {self.method.ebn0_db}
        return {x for each in (FLOAT, column) for x in self.bracket(each, column, target)}

    def read(self, label: Label, target: float, budget_db: float, tail: float | None) -> None:
        """Set a design's loss. If its estimate is in doubt, it is counted from now on.

        A planned study gives the `tail` that each of its looks may leave outside an interval.
        """
        column = self.columns[label]
        ebn0s, method = self.ebn0s(column), self.method_of(column)
        ends = filter(math.isfinite, sorted(self.read_from(column, target)))
        points = [self.deepest[column][x] for x in ends]
        pairs = [(point[FLOAT], point[column]) for point in points]
        reading = partial(loss_near, tail=tail) if tail else loss_between
        loss = reading(ebn0s, self.curve(FLOAT, column), self.curve(column), target)
        if isinstance(method, BySlope):
            if loss.reached is None or loss.verdict(budget_db) != "misses":  # no error floor
                loss = method.loss(pairs[0], target, tail or TAIL)
        elif method != COUNT:
            views = self.view(FLOAT, column), self.view(column)
            estimated = method.allowing(reading(ebn0s, *views, target))
            why = doubt(method, self.variant.designs[label], pairs, (estimated, loss), budget_db)
            if why:
                self.counted[column] = why
                self.read(label, target, budget_db, tail)
                return
            if estimated.reached and loss.reached:  # an error floor does not scale with float's BER
                estimated = replace(estimated, reached=loss.reached)
            loss = estimated
        self.losses[label] = loss, min(point.trials for point in points)

    def estimate(self, ebn0_db: float, tally: Tally, reference: Tally) -> float | None:
        """A BER by the soft outputs, from a tally and float's on the same few trials.

        Those trials may be better or worse than usual, so only their difference is used. It is
        added to float's BER on all its trials: the count, if that has enough errors.
        """
        whole = self.deepest[FLOAT][ebn0_db][FLOAT]
        tallies = tally, reference, whole
        if not (isinstance(self.method, FromMargins) and all(t.has_margins for t in tallies)):
            return None
        level = whole if whole.errors >= ENOUGH_ERRORS else self.method.view(whole)
        return shifted(level.ber, reference.expected().ber, tally.expected().ber)

    def _row(self, label: Label, ebn0_db: float, point: Point, tally: Tally) -> Row:
        estimate = self.estimate(ebn0_db, tally, point[FLOAT])
        return Row.of(label, ebn0_db, self.variant.varied, tally, estimate)

    def rows(self, paired: bool = False) -> list[Row]:
        """Float and each design on all their trials or, if `paired`, on those that all share."""
        return [
            self._row(label, x, point, point[column])
            for label, column in [("float", FLOAT), *self.columns.items()]
            for x, point in sorted((self.surveyed if paired else self.deepest[column]).items())
        ]

    def bounds(self) -> list[Row]:
        """The rows of the link's reference receivers and bounds."""
        return [
            self._row(name, ebn0_db, point, tally)
            for ebn0_db, point in self.surveyed.items()
            for name, tally in point.tallies[BOUNDS].items()
        ]
