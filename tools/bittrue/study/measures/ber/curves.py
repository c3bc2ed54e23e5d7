"""The BER curves of one variant of a sweep, as far as they have been measured."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from bittrue.study.results.sweep import Row
from bittrue.study.run.scheduler import Effort, Point
from bittrue.study.run.task import BOUNDS, FLOAT, Column
from bittrue.study.sources.link_trials import LinkCondition
from bittrue.study.statistics.loss import Loss, loss_between
from bittrue.study.statistics.tally import Tally
from bittrue.study.variants import Label, Variant


@dataclass
class Curves:
    """The points of a variant.

    Attributes:
        surveyed: By rising Eb/N0, a point with float, every design and the bounds.
        deepest: For each column and Eb/N0, the point that has run it on the most trials.
        losses: Each design's loss, and the number of trials behind it, once they are known.
    """

    variant: Variant
    seed: int
    surveyed: dict[float, Point] = field(default_factory=dict)
    deepest: dict[Column, dict[float, Point]] = field(default_factory=dict)
    losses: dict[Label, tuple[Loss, int]] = field(default_factory=dict)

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

    def read_losses(self, target: float) -> None:
        """Set each design's loss from its whole curve."""
        trials = min(point.trials for point in self.surveyed.values())
        for label, column in self.columns.items():
            curves = self.curve(beside=column), self.curve(column)
            self.losses[label] = loss_between(self.ebn0s(column), *curves, target), trials

    def rows(self, paired: bool = False) -> list[Row]:
        """Float and each design on all their trials or, if `paired`, on those that all share."""
        return [
            Row.of(label, ebn0_db, self.variant.varied, point[column])
            for label, column in [("float", FLOAT), *self.columns.items()]
            for ebn0_db, point in sorted(
                (self.surveyed if paired else self.deepest[column]).items()
            )
        ]

    def bounds(self) -> list[Row]:
        """The rows of the link's reference receivers and bounds."""
        return [
            Row.of(name, ebn0_db, self.variant.varied, tally)
            for ebn0_db, point in self.surveyed.items()
            for name, tally in point.tallies[BOUNDS].items()
        ]
