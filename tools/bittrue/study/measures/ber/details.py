"""A closer look at a swept design: each signal's range, and the signal that limits it."""

import math
from collections.abc import Mapping

from bittrue.progress import Progress
from bittrue.study.measures.ber.curves import Curves
from bittrue.study.ranges import Limits, Narrowing, Range, narrowed, ranges_of
from bittrue.study.results.sweep import Case, Details
from bittrue.study.run.scheduler import Effort, Point, Scheduler
from bittrue.study.run.task import DISTORTION, Column
from fixedpoint import Design
from fixedpoint.internals import Activity, merge_activity

_RANGE_TRIALS, _LIMIT_TRIALS = 4, 16
_LIMIT_SHARE = 16


def details_of(
    scheduler: Scheduler, curves: Curves, case: Case, limits: bool, progress: Progress
) -> Details:
    """The ranges over the swept Eb/N0, and the limiting signal at the point nearest the target."""
    designs, points, found = curves.variant.designs, curves.surveyed.values(), None
    longest, (ranges, trials) = list(designs)[-1], recorded(scheduler, curves, case, progress)
    missing = [
        int(c.word_length)
        for c in case.candidates[:-1]
        if c.verdict == "misses" and not c.failed_in
    ]
    cuts = narrowed(designs[longest], missing[-1] if missing else None) if limits else {}
    if cuts:
        # Distortion shows in a few trials, and each shortened design runs on slower, general code.
        runs = sum(point.trials for point in points) * (len(designs) + 1)
        most = min(curves.surveyed[case.focus_ebn0_db].trials, _LIMIT_TRIALS)
        effort = Effort(min(max(runs // (_LIMIT_SHARE * len(cuts)), 2), most))
        columns = {name: Column.of(cut, designs[longest]) for name, cut in cuts.items()}
        whole = Column.of(designs[longest])
        point = Point(curves.condition(case.focus_ebn0_db), [whole, *columns.values()], effort)
        scheduler.run([point], progress)
        errors, harm = round(point[whole].errors), _narrowings(point, cuts, columns)
        found = Limits(case.focus_ebn0_db, point.trials, point[whole].bits, errors, harm)
    return Details(case.chosen, trials, ranges, longest, found, designs[case.chosen].guards)


def recorded(
    scheduler: Scheduler, curves: Curves, case: Case, progress: Progress
) -> tuple[list[Range], int]:
    """The ranges of the chosen design over the swept Eb/N0, and the trials that they come from."""
    design, ebn0s = curves.variant.designs[case.chosen], list(curves.surveyed)
    column, activity = Column.ranges(design), dict[str, Activity]()
    spanning = dict.fromkeys([ebn0s[0], case.focus_ebn0_db, ebn0s[-1]])
    points = [Point(curves.condition(x), [column], Effort(_RANGE_TRIALS)) for x in spanning]
    scheduler.run(points, progress)
    for point in points:
        merge_activity(activity, point[column].activity)
    return ranges_of(design, activity), _RANGE_TRIALS * len(points)


def _narrowings(
    point: Point, cuts: Mapping[str, Design], columns: Mapping[str, Column]
) -> list[Narrowing]:
    found = []
    for name, column in columns.items():
        format, power = cuts[name].signals[name].format, point.tallies[column][DISTORTION].ber
        decibels = 10 * math.log10(power) if power else None
        errors = round(point[column].errors)
        found.append(Narrowing(name, str(format), format.word_length, errors, decibels))
    return sorted(found, key=lambda n: math.inf if n.distortion_db is None else -n.distortion_db)
