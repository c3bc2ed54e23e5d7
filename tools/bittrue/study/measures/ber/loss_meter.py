"""The loss of any design on one set of trials, at the Eb/N0 where the target BER is reached."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from bittrue.models.setup import Setup
from bittrue.progress import Progress
from bittrue.study.measures.meters import Unreachable
from bittrue.study.run.scheduler import MIN_TRIALS, Effort, Point, Scheduler
from bittrue.study.run.task import FLOAT, Column
from bittrue.study.sources.link_trials import LinkCondition
from bittrue.study.statistics.loss import Loss, local_loss, needed_ebn0
from bittrue.study.statistics.tally import Tally
from fixedpoint import Design

LOWEST_DB, HIGHEST_DB = -20.0, 60.0
_SCOUTING_ERRORS = 200
_SCOUTING_STEP_DB = 2.0
_SLOPE_STEP_DB = 0.5
_FRESH = 1 << 40  # each confirmation starts this many trial numbers further on
_FIRST_LOOK, _FRESH_FACTOR = 32, 4


@dataclass(frozen=True)
class LossMeter:
    """Runs designs on `trials` trials from number `first`, at one Eb/N0."""

    scheduler: Scheduler
    setup: Setup
    seed: int
    budget_db: float
    progress: Progress
    ebn0_db: float = 0.0
    trials: int = MIN_TRIALS
    most_trials: int = MIN_TRIALS
    first: int = 0

    def point(self, columns: Iterable[Column], trials: int, offset_db: float = 0.0) -> Point:
        """A point on the first of these trials, not yet run."""
        condition = LinkCondition.of(self.setup, round(self.ebn0_db + offset_db, 6), self.seed)
        return Point(condition, columns, Effort(trials), self.first)

    def run(self, *points: Point) -> None:
        """Run the trials of those points."""
        self.scheduler.run(points, self.progress)

    def reference(self) -> Tally:
        """Float's tally on all the meter's trials."""
        self.run(point := self.point([FLOAT], self.trials))
        return point[FLOAT]

    def loss(self, design: Design, settled: Callable[["LossMeter", Loss], bool]) -> Loss:
        """The loss on all the trials, or on the first few if that is `settled` already."""
        column, step = Column.of(design), max(self.budget_db, _SLOPE_STEP_DB)
        trials = _FIRST_LOOK
        while True:
            trials = trials if 2 * trials <= self.trials else self.trials
            here, before = self.point([FLOAT, column], trials), self.point([FLOAT], trials, -step)
            self.run(here, before)
            loss = local_loss(here[FLOAT], before[FLOAT], step, here[column])
            if trials == self.trials or settled(self, loss):
                return loss
            trials *= 4

    def hopeless(self, loss: Loss) -> bool:
        """Whether more trials would not bring this loss within the budget."""
        return loss.verdict(1.5 * self.budget_db) == "misses"

    def obvious(self, loss: Loss) -> bool:
        """Whether more trials would not change the verdict."""
        return self.hopeless(loss) or loss.verdict(self.budget_db / 2) == "meets"

    def fresh(self, attempt: int) -> "LossMeter":
        """A meter with more trials, which neither the search nor an earlier attempt has seen."""
        return replace(self, first=attempt * _FRESH, trials=_FRESH_FACTOR * self.trials)

    def doubled(self) -> "LossMeter":
        """A meter with twice the trials, as far as the limit on bits allows."""
        return replace(self, trials=min(2 * self.trials, self.most_trials))

    def aimed(self, target: float, errors: int, max_bits: int) -> "LossMeter":
        """A meter with trials for that many errors, one budget above where float has that BER."""
        needed, slope, bits_per_trial = self._scout(target, max_bits)
        most = max(math.floor(max_bits / bits_per_trial), MIN_TRIALS)
        trials = min(max(math.ceil(errors / target / bits_per_trial), MIN_TRIALS), most)
        ebn0_db = round(needed + self.budget_db, 1)
        meter = replace(self, ebn0_db=ebn0_db, trials=trials, most_trials=most)
        # The scouts ran few trials. Correct the aim once, on all of them.
        offset = -self.budget_db if self.budget_db >= _SLOPE_STEP_DB else 0.0
        meter.run(point := meter.point([FLOAT], trials, offset))
        if ber := point[FLOAT].ber:
            miss = math.log(ber / target) / slope + self.budget_db + offset
            if abs(miss) * slope > 0.2:
                miss = min(max(miss, -_SCOUTING_STEP_DB), _SCOUTING_STEP_DB)
                meter = replace(meter, ebn0_db=round(meter.ebn0_db + miss, 1))
        return meter

    def _scout(self, target: float, max_bits: int) -> tuple[float, float, float]:
        """Where float reaches the target, the fall of ln BER per dB, and the bits in a trial."""
        bits = min(math.ceil(_SCOUTING_ERRORS / target), max_bits)
        effort, seen = Effort(bits=bits, errors=_SCOUTING_ERRORS), dict[float, Tally]()
        ebn0_db = self.setup.model.ebn0_db
        while LOWEST_DB <= ebn0_db <= HIGHEST_DB:
            self.run(
                point := Point(LinkCondition.of(self.setup, ebn0_db, self.seed), [FLOAT], effort)
            )
            seen[ebn0_db] = tally = point[FLOAT]
            low = max((x for x in seen if seen[x].ber > target), default=None)
            high = min((x for x in seen if seen[x].ber <= target), default=None)
            if low is None or high is None:
                stride = _SCOUTING_STEP_DB * (1 + len(seen) // 4)
                ebn0_db += -stride if low is None else stride
            elif (needed := needed_ebn0([low, high], [seen[low], seen[high]], target)) is not None:
                slope = math.log(seen[low].ber / seen[high].ber) / (high - low)
                return needed, slope, tally.bits / tally.trials
            elif high - low > 0.1:
                ebn0_db = (low + high) / 2
            else:
                raise Unreachable("too few errors are seen there; raise --max-bits")
        side = "above it" if ebn0_db > HIGHEST_DB else "below it"
        last = max(seen) if ebn0_db > HIGHEST_DB else min(seen)
        raise Unreachable(f"float itself stays {side}, with {seen[last].ber:.1e} at {last:g} dB")


def worst_loss(
    meters: Sequence[LossMeter], design: Design, settled: Callable[[LossMeter, Loss], bool]
) -> Loss:
    """A design's worst loss on any of the meters, or the first loss that is hopeless."""
    losses = []
    for meter in meters:
        loss = meter.loss(design, settled)
        if loss.db is None or meter.hopeless(loss):
            return loss
        losses.append(loss)
    lows, highs = [x.low for x in losses if x.low is not None], [x.high for x in losses]
    high = None if None in highs else max(x for x in highs if x is not None)
    return Loss(max(x.db or 0.0 for x in losses), max(lows, default=None), high)
