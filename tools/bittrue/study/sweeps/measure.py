"""The points of a sweep, their rows, and the closer look at the leading case."""

from collections.abc import Sequence

from bittrue.progress import Progress
from bittrue.study import ranges
from bittrue.study.sweeps.grid import Variant
from bittrue.study.sweeps.results import Case, Details, Row
from bittrue.study.trials.scheduler import Effort, Point, Scheduler
from bittrue.study.trials.task import FLOAT, YARDSTICKS, Column, Source
from fixedpoint.internals import Activity, merge_activity

_RANGE_TRIALS = 4


def point_of(variant: Variant, ebn0_db: float, seed: int, effort: Effort) -> Point:
    """Float, every design and the yardsticks at one Eb/N0."""
    columns = [FLOAT, *map(Column.of, variant.designs.values()), YARDSTICKS]
    return Point(Source.of(variant.setup, ebn0_db, seed), columns, effort)


def rows_of(variant: Variant, points: Sequence[Point]) -> list[Row]:
    """The rows of float and of each design."""
    columns = {label: Column.of(design) for label, design in variant.designs.items()}
    return [
        Row.of(label, point.source.ebn0_db, variant.varied, point[column])
        for label, column in [("float", FLOAT), *columns.items()]
        for point in points
    ]


def yardsticks_of(variant: Variant, points: Sequence[Point]) -> list[Row]:
    """The rows of the link's ideal receivers and bounds."""
    return [
        Row.of(name, point.source.ebn0_db, variant.varied, tally)
        for point in points
        for name, tally in point.tallies[YARDSTICKS].items()
    ]


def details_of(
    scheduler: Scheduler,
    variant: Variant,
    points: Sequence[Point],
    case: Case,
    limits: bool,
    progress: Progress | None,
) -> Details:
    """The ranges over all points, and the limiting signal at the one nearest the target."""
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
        # This must not outweigh the sweep, however many signals there are.
        runs = sum(point.trials for point in points) * (len(variant.designs) + 1)
        trials = min(max(runs // (2 * len(narrowed)), 2), focus.trials)
        found = ranges.limits_of(scheduler, focus.source, widest, narrowed, trials, progress)
    return Details(shown, _RANGE_TRIALS * len(recorded), seen, longest, found, chosen.guards)
