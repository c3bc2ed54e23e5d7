"""What has been measured of one variant, as rows, and the closer look at the leading case."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from bittrue.progress import Progress
from bittrue.study import ranges
from bittrue.study.statistics.loss import Loss
from bittrue.study.statistics.tally import Tally
from bittrue.study.sweeps.grid import Variant
from bittrue.study.sweeps.results import Case, Details, Label, Row
from bittrue.study.trials.scheduler import Effort, Point, Scheduler
from bittrue.study.trials.task import FLOAT, YARDSTICKS, Column, Source
from fixedpoint.internals import Activity, merge_activity

_RANGE_TRIALS, _LIMIT_TRIALS = 4, 16
_LIMIT_SHARE = 16


@dataclass
class Measured:
    """The points of a variant.

    Attributes:
        survey: Float, every design and the yardsticks on the same trials, in order of Eb/N0.
        deepest: For each column and Eb/N0, the point that has run it on the most trials.
        losses: Each design's loss, and the trials behind it, once they are known.
    """

    variant: Variant
    seed: int
    survey: list[Point] = field(default_factory=list)
    deepest: dict[Column, dict[float, Point]] = field(default_factory=dict)
    losses: dict[Label, tuple[Loss, int]] = field(default_factory=dict)

    @property
    def columns(self) -> dict[Label, Column]:
        """Those of the designs."""
        return {label: Column.of(design) for label, design in self.variant.designs.items()}

    def point(self, ebn0_db: float, columns: Iterable[Column], effort: Effort) -> Point:
        """Float and those columns at one Eb/N0, not yet run."""
        return Point(Source.of(self.variant.setup, ebn0_db, self.seed), [FLOAT, *columns], effort)

    def lay_out(self, ebn0s: Iterable[float], effort: Effort) -> list[Point]:
        """Add points to the survey, and give the new ones."""
        fresh = sorted(set(ebn0s) - {point.source.ebn0_db for point in self.survey})
        points = [self.point(x, [*self.columns.values(), YARDSTICKS], effort) for x in fresh]
        self.survey = sorted(self.survey + points, key=lambda point: point.source.ebn0_db)
        return points

    def keep(self, points: Iterable[Point]) -> None:
        """Take note of finished points."""
        for point in points:
            for column in point.tallies:
                known = self.deepest.setdefault(column, {})
                if known.setdefault(point.source.ebn0_db, point).trials < point.trials:
                    known[point.source.ebn0_db] = point

    def ebn0s(self, column: Column = FLOAT) -> list[float]:
        """Where a column has run."""
        return sorted(self.deepest[column])

    def curve(self, column: Column = FLOAT, beside: Column | None = None) -> list[Tally]:
        """A column at each of its points, or on the points and trials of another column."""
        return [self.deepest[beside or column][x][column] for x in self.ebn0s(beside or column)]

    def rows(self, paired: bool = False) -> list[Row]:
        """Float and each design on all their trials or, if `paired`, on those that all share."""
        return [
            Row.of(label, point.source.ebn0_db, self.variant.varied, point[column])
            for label, column in [("float", FLOAT), *self.columns.items()]
            for point in (
                self.survey if paired else [self.deepest[column][x] for x in self.ebn0s(column)]
            )
        ]

    def yardsticks(self) -> list[Row]:
        """The rows of the link's ideal receivers and bounds."""
        return [
            Row.of(name, point.source.ebn0_db, self.variant.varied, tally)
            for point in self.survey
            for name, tally in point.tallies[YARDSTICKS].items()
        ]


def details_of(
    scheduler: Scheduler, measured: Measured, case: Case, limits: bool, progress: Progress | None
) -> Details:
    """The ranges over all points, and the limiting signal at the one nearest the target."""
    variant, points = measured.variant, measured.survey
    longest = list(variant.designs)[-1]
    chosen = variant.designs[shown := case.chosen]
    column, effort = ranges.recording(chosen), Effort(_RANGE_TRIALS)
    focus = next(point for point in points if point.source.ebn0_db == case.focus_ebn0_db)
    sources = dict.fromkeys(point.source for point in (points[0], focus, points[-1]))
    scheduler.run(recorded := [Point(source, [column], effort) for source in sources], progress)
    activity: dict[str, Activity] = {}
    for point in recorded:
        merge_activity(activity, point[column].activity)
    seen, found = ranges.ranges_of(chosen, activity), None
    missing = [c.word_length for c in case.candidates[:-1] if c.verdict == "misses"]
    widest = variant.designs[longest]
    if limits and (narrowed := ranges.narrowed(widest, int(missing[-1]) if missing else None)):
        # Distortion shows in a few trials, and each narrowed design runs on slower, general code.
        runs = sum(point.trials for point in points) * (len(variant.designs) + 1)
        trials = min(max(runs // (_LIMIT_SHARE * len(narrowed)), 2), focus.trials, _LIMIT_TRIALS)
        found = ranges.limits_of(scheduler, focus.source, widest, narrowed, trials, progress)
    return Details(shown, _RANGE_TRIALS * len(recorded), seen, longest, found, chosen.guards)
