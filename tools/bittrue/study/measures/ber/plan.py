"""Where a sweep spends its trials, if the user has not fixed the effort.

Float alone finds the crossing of the target BER. All curves are then drawn on a few trials. The
rest go to the points around the crossing, and to the designs that can still change the answer.
Every choice rests on counted errors alone, so it is the same whoever runs the trials.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from bittrue.progress import TrialProgress
from bittrue.study.measures.ber.curves import Curves
from bittrue.study.run.scheduler import Effort, Point, Scheduler
from bittrue.study.run.task import FLOAT, Column
from bittrue.study.spec import SweepSpec
from bittrue.study.statistics.loss import (
    USUAL_TARGET,
    Loss,
    Verdict,
    last_above,
    loss_near,
    usable_target,
)
from bittrue.study.variants import Label

#: A design is looked at up to about ten times, so each look may err a tenth as often as 5%.
LOOK_TAIL = 0.005
_SURVEY_ERRORS = 100
_FEWEST, _SCOUTING, _FIRST_LOOK, _CONFIRMING = 8, 128, 32, 256
_FAR = 5  # a BER this many times the target needs only so many times fewer trials
_AT_ONCE = 3  # designs that are looked at together
#: If so many errors, and this fraction of the ceiling, leave a loss unbounded, the rest is spared.
_PLENTY, _EARLY = 1000, 32
_LEVEL = 0.9  # a curve that keeps this much of its BER over a step has met its floor
_FURTHEST_DB, _FINEST_DB = 24.0, 0.25
_GUESSED_RUNS = 3000  # for deciding on one variant, before anything is known of it


def run_planned(
    scheduler: Scheduler,
    progress: TrialProgress,
    variants: Sequence[Curves],
    spec: SweepSpec,
    ebn0s: Sequence[float],
) -> float:
    """Measure the variants and their losses, and give the target BER that these are read at."""
    progress.reserve = _GUESSED_RUNS * len(variants)
    survey = 32 * len(ebn0s) * sum(len(each.columns) + 2 for each in variants)
    progress.begin("finding where float crosses the target", after=survey)
    free = spec.ebn0_db is None
    plans = [Plan(scheduler, progress, each, ebn0s, free, spec.ceiling) for each in variants]
    target = spec.at_ber or USUAL_TARGET
    crossing = [plan for plan in plans if plan.scout(target)]
    if not (crossing or spec.at_ber):
        target = usable_target([each.curve() for each in variants])
        crossing = [plan for plan in plans if plan.scout(target)]
    for done, plan in enumerate(plans, 1):
        progress.begin("drawing the curves", after=survey * (1 - done / len(plans)))
        plan.survey(target)
    for done, plan in enumerate(crossing, 1):
        progress.reserve = _GUESSED_RUNS * (len(crossing) - done)
        plan.decide(target, spec.max_loss_db)
    for plan in plans:
        if plan not in crossing:
            plan.curves.read_losses(target)
    return target


def look_after(trials: int) -> int:
    """The trials of the next look: they double up to 1,024, and then double in two looks."""
    power = 1 << trials.bit_length() - 1
    halfway = power >= 1024 and trials < 3 * power // 2
    return max(3 * power // 2 if halfway else 2 * power, _FIRST_LOOK)


def verdict_of(loss: Loss, trials: int, budget_db: float) -> Verdict:
    """The verdict on a loss. A bootstrap of very few trials can show only a gross miss."""
    if trials < _FIRST_LOOK and loss.verdict(3 * budget_db) != "misses":
        return "undecided"
    return loss.verdict(budget_db)


class Plan:
    """Chooses the trials of one variant. If `free`, it may add values of Eb/N0.

    A look is one more round of trials for some designs, after which their losses are judged again.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        progress: TrialProgress,
        curves: Curves,
        ebn0s: Sequence[float],
        free: bool,
        ceiling: int,
    ) -> None:
        self._scheduler, self._progress, self.curves = scheduler, progress, curves
        self._free, self._range = free, (ebn0s[0] - _FURTHEST_DB, ebn0s[-1] + _FURTHEST_DB)
        self._step = ebn0s[-1] - ebn0s[-2]
        self._run([first := curves.point(ebn0s[-1], [], Effort(_FEWEST))])
        self._grid, self._trial_bits = set(ebn0s), first[FLOAT].bits / first.trials
        self._most = max(math.floor(ceiling / self._trial_bits), _FIRST_LOOK)

    def scout(self, target: float) -> bool:
        """Find where float crosses the target, and say whether it does."""
        trials = min(max(self._survey_trials(target), _SCOUTING), self._most)
        self._look([], self._grid, self._survey_trials(target))
        while due := self._due([FLOAT], trials, target) or self._finer(target):
            self._look([], due, trials)
        return all(map(math.isfinite, self._bracket(FLOAT, FLOAT, target)))

    def survey(self, target: float) -> None:
        """Run every design at every point on a few trials, and on fewer far above the target."""
        curves, (left, right) = self.curves, self._bracket(FLOAT, FLOAT, target)
        curve = zip(curves.ebn0s(), curves.curve(), strict=True)
        far = [x for x, tally in curve if x < left < right < math.inf and tally.ber > _FAR * target]
        points = curves.lay_out(far, Effort(self._survey_trials(_FAR * target)))
        self._run(points + curves.lay_out(self._grid, Effort(self._survey_trials(target))))

    def decide(self, target: float, budget_db: float) -> None:
        """Look again and again at the designs that matter, until each is decided."""
        losses, columns = self.curves.losses, self.curves.columns
        for label, column in columns.items():
            losses[label] = self._loss(column, target)
        while open := self._open(target, budget_db):
            trials = min(min(look_after(losses[label][1]) for label in open), self._most)
            looked = [columns[label] for label in open if losses[label][1] < trials]
            self._announce(open, trials, budget_db)
            while due := self._due(looked, trials, target):
                self._look(looked, due, trials)
            losses |= {k: self._loss(c, target) for k, c in columns.items() if c in looked}
        self.survey(target)

    def _survey_trials(self, target: float) -> int:
        eights = math.ceil(_SURVEY_ERRORS / target / self._trial_bits / _FEWEST)
        return min(_FEWEST * eights, _CONFIRMING, self._most)

    def _run(self, points: Sequence[Point]) -> None:
        self._scheduler.run(points, self._progress.tick)
        self.curves.keep(points)

    def _look(self, columns: Sequence[Column], ebn0s: Iterable[float], trials: int) -> None:
        self._grid |= (ebn0s := set(ebn0s))
        self._run([self.curves.point(x, columns, Effort(trials)) for x in sorted(ebn0s)])

    def _loss(self, column: Column, target: float) -> tuple[Loss, int]:
        """A design's loss, and the fewest trials of the points that it is read between."""
        curves = self.curves
        pair = curves.curve(FLOAT, beside=column), curves.curve(column)
        ends = (x for c in (FLOAT, column) for x in self._bracket(c, column, target))
        trials = min(curves.deepest[column][x].trials for x in ends if math.isfinite(x))
        return loss_near(curves.ebn0s(column), *pair, target, LOOK_TAIL), trials

    def _open(self, target: float, budget_db: float) -> list[Label]:
        """The shortest designs that are undecided, up to one that will probably meet the budget."""
        found = []
        for label, (loss, trials) in self.curves.losses.items():
            verdict = verdict_of(loss, trials, budget_db)
            unsure = verdict == "undecided" or (verdict == "meets" and trials < _CONFIRMING)
            if unsure and not self._spent(loss, trials, target):
                found.append(label)
                if loss.db is not None and loss.db <= budget_db / 2:
                    break
            if verdict == "meets":
                break
        else:
            found = found or self._nearest(budget_db)
        return found[:_AT_ONCE]

    def _spent(self, loss: Loss, trials: int, target: float) -> bool:
        """Whether a design is at the ceiling, or so far from a verdict that it would not do."""
        plenty = trials * self._trial_bits * target >= _PLENTY and trials * _EARLY >= self._most
        hopeless = loss.why.startswith("float") or (plenty and math.isinf(loss.width))
        return trials >= self._most or (hopeless and trials >= _CONFIRMING)

    def _nearest(self, budget_db: float) -> list[Label]:
        """If no design meets the budget, the best borderline one, provided that it still may."""
        hopes = {
            label: loss.db
            for label, (loss, trials) in self.curves.losses.items()
            if loss.db is not None
            and trials < self._most
            and loss.db + loss.width / 2 * math.sqrt(trials / self._most) < budget_db
        }
        return sorted(hopes, key=hopes.__getitem__)[:1]

    def _announce(self, open: Sequence[Label], trials: int, budget_db: float) -> None:
        known = [self.curves.losses[label] for label in open]
        needed = (min(n * (loss.effort_to_decide(budget_db) or 4), self._most) for loss, n in known)
        more = [max(n, _CONFIRMING, 1.5 * trials) - trials for n in needed]
        names = ", ".join(map(str, open)) + " bits" if isinstance(open[0], int) else "the design"
        self._progress.begin(f"deciding on {names}", after=2 * (sum(more) + max(more)))

    def _bracket(self, column: Column, beside: Column, target: float) -> list[float]:
        """The points on both sides of a curve's crossing."""
        bers = np.array([tally.ber for tally in self.curves.curve(column, beside)])
        place = int(last_above(bers, target)[0])
        return [-math.inf, *self.curves.ebn0s(beside), math.inf][place : place + 2]

    def _due(self, columns: Sequence[Column], trials: int, target: float) -> set[float]:
        """The points that those columns are read between, and that lack this many trials."""
        due = set()
        for column in columns:
            known, own = self.curves.deepest[column], self._bracket(column, column, target)
            ends = {*own, *(reference := self._bracket(FLOAT, column, target))}
            if lacking := {x for x in ends & known.keys() if known[x].trials < trials}:
                due |= lacking
            elif self._free and set(own) & set(reference):  # or else the design is far behind
                due.update(*(self._beyond(column, side) for side in ends - known.keys()))
        return due

    def _beyond(self, column: Column, side: float) -> list[float]:
        """A point beyond one end of a curve, unless the curve has levelled out there."""
        x, curve = self.curves.ebn0s(column), self.curves.curve(column)
        further = x[-1] + self._step if side > 0 else x[0] - self._step
        level = side > 0 and curve[-1].ber > _LEVEL * curve[-2].ber
        return [further] if not level and self._range[0] <= further <= self._range[1] else []

    def _finer(self, target: float) -> set[float]:
        """A point within float's crossing, if the curve falls too far there to interpolate."""
        left, right = self._bracket(FLOAT, FLOAT, target)
        if not (self._free and _FINEST_DB < right - left < math.inf):
            return set()
        above, below = (self.curves.deepest[FLOAT][x][FLOAT].ber for x in (left, right))
        return {(left + right) / 2} if above > below * (3 if right - left > 1 else 10) else set()
