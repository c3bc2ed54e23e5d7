"""Running a design through the scenarios of a soak, segment by segment."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from bittrue.models.setup import Setup, link_of
from bittrue.progress import Progress
from bittrue.study.measures.service.history import GROSS, History
from bittrue.study.measures.service.verdict import Verdict, Window, first_register, judged
from bittrue.study.run.scheduler import Effort, Point, Scheduler
from bittrue.study.run.task import Column
from bittrue.study.sources.device import FloatDevice
from bittrue.study.sources.draw import draw_trial
from bittrue.study.sources.link_trials import LinkCondition
from bittrue.study.sources.recording import Recording
from bittrue.study.sources.scenarios import CHANGE, STEADY, stream_of
from bittrue.study.sources.segment import (
    FIXED_LEVEL,
    FLOAT_LEVEL,
    Feed,
    Level,
    Pair,
    Segment,
    scores_outputs,
)
from fixedpoint import Design, Kernel
from floatref import InputError
from floatref.internals import Array, unknown

SPELL_STEPS, RECOVERY_STEPS = 10_000, 20_000
#: While a filter adapts again, its excess may be this much above the limit.
ADAPTING_DB = 0.1
_FIRST_SEGMENT, _LONGEST_SEGMENT = 16, 128  # in stretches
_EARLY = 16  # stretches that show float's usual level


def require_state(design: Design) -> None:
    """Refuse a model that has nothing to soak."""
    if not (issubclass(design.kernel, Kernel) and design.with_role("state")):
        raise InputError(
            "this model starts afresh with each step or frame, so a long run shows nothing new"
        )


def feed_of(
    setup: Setup, recording: Recording | None, ebn0_db: float, seed: int, on: str | None, sqnr: bool
) -> Feed:
    """What to run on and to measure. The margins are best, if the link gives any."""
    require_state(setup.design)
    outputs, params = setup.design.with_role("output"), setup.design.params
    if on is not None and on not in outputs:
        raise unknown("output", on, outputs)
    level: Level = "error" if not sqnr and (on or "e" in outputs) else "output"
    signal = on or ("e" if level == "error" else next(iter(outputs)))
    if recording:
        return Feed(recording.params, None, recording.digest, level, signal)
    link, condition = link_of(setup), LinkCondition.of(setup, ebn0_db, seed)
    if link.has_ber and scores_outputs(link) and not (sqnr or on):
        score = link.run(draw_trial(setup, ebn0_db, seed, 0), FloatDevice(setup.model, params))
        level = level if score.margins is None else "margins"
    return Feed(condition.params, condition, "", level, signal)


@dataclass
class Run:
    """One scenario of one design, as far as it has got.

    Attributes:
        start: The stretch of the steady run at which the scenario begins.
        latest: The first stretch of the latest segment, and its condition for each trial.
        before: The steady run, unless this is that run.
    """

    scenario: str
    start: int
    history: History
    windows: list[Window]
    before: "Run | None" = None
    verdict: Verdict = field(default_factory=lambda: Verdict([], {}, {}))
    latest: tuple[int, Sequence[Segment]] = (0, ())

    def register(self, stretch: int, trial: int) -> str | None:
        """The register that went wrong first, in a trial that fails from that stretch on."""
        stop = next((w.stretches.stop for w in self.windows if stretch in w.stretches), stretch)
        stop = stretch + 2 if self.verdict.diverged.get(trial) == stretch else stop
        earlier = [(self.before.history, self.start)] if self.before else []
        return first_register([*earlier, (self.history, stop)], trial)


@dataclass
class Soaker:
    """Runs designs on one feed. The scenarios branch off halfway through the steady run.

    Attributes:
        steps: The steps of the steady run.
        limit_db: The excess over float that a design may have.
        watched: Whether to record overflows and stalled updates. That is many times slower, so it
            is done in ever fewer of the stretches.
        stretch_steps: The steps in a stretch.
    """

    scheduler: Scheduler
    setup: Setup
    feed: Feed
    recording: Recording | None
    steps: int
    limit_db: float
    watched: bool

    def __post_init__(self) -> None:
        drawn = (self.feed.link.ebn0_db, self.feed.link.seed) if self.feed.link else (0.0, 0)
        self._stream = stream_of(self.setup, self.recording, *drawn, 0)
        self.stretch_steps = self._stream.steps
        self._length = max(self._stretches(self.steps), 4)
        self._spell, self._recovery = (
            self._stretches(SPELL_STEPS),
            max(self._stretches(RECOVERY_STEPS), 4),
        )

    def _stretches(self, steps: int) -> int:
        return math.ceil(steps / self.stretch_steps)

    def refusal(self, scenario: str) -> str | None:
        """Why a scenario cannot run on this feed, if it cannot."""
        link = self.setup.link if self.feed.link else None
        if link and (refusal := link.soak_refusal(self.setup.design.params, scenario)):
            return refusal
        try:
            stream = self._stream.changed() if scenario == CHANGE else self._stream
            for _ in range(2):
                list(stream.stretch())
        except InputError as error:
            return str(error)
        return None

    def runs(
        self, design: Design, scenarios: Sequence[str], trials: range, progress: Progress | None
    ) -> Iterator[dict[str, Run]]:
        """Gives the runs so far after each segment, so that a caller may stop at a failure."""
        branch, others = self._length // 2, [name for name in scenarios if name != STEADY]
        length = self._length if STEADY in scenarios else branch
        steady = Run(STEADY, 0, History(len(trials), length, 1), self._steady_windows(length))
        runs, states = {STEADY: steady}, [b""] * len(trials)
        total = length + sum(self._length_of(name) for name in others)

        def advance(run: Run, stop: int, states: Sequence[bytes]) -> list[bytes]:
            done, count = sum(each.history.done for each in runs.values()), stop - run.history.done

            def tick(finished: int, points: int) -> None:
                if progress:
                    progress(done * points + count * finished, total * points)

            return self._advance(run, Column.of(design), trials, count, states, tick)

        for stop in sorted({*self._cuts(length), branch}):
            states = advance(steady, stop, states)
            yield runs
            for name in others if stop == branch else ():
                runs[name] = self._branch(name, steady)
                advance(runs[name], self._length_of(name), states)
                yield runs

    def upset(self, run: Run) -> bool:
        """Whether a spell of bad input left the design far worse than float, in any trial."""
        if run.scenario in (STEADY, CHANGE):
            return False
        after = range(self._spell, self._spell + 1)
        fixed, reference = (run.history.per_trial(t, after) for t in (FIXED_LEVEL, FLOAT_LEVEL))
        return bool((fixed > GROSS * reference).any())

    def before(
        self, design: Design, scenarios: Sequence[str], trials: range, at: tuple[str, int, int]
    ) -> tuple[Pair, int]:
        """The design at the start of a scenario's stretch in one trial, after `runs` has stored it.

        `at` is the scenario, the stretch and the trial's place. It also gives that stretch's number
        within its segment.
        """
        scenario, stretch, place = at
        progress = (runs.get(scenario) for runs in self.runs(design, scenarios, trials, None))
        first, segments = next(r.latest for r in progress if r and r.history.done > stretch)
        model, column = self.setup.model, Column.of(design)
        pair = Pair(model, segments[place], column, trials[place], self.recording)
        for number in range(stretch - first):
            pair.run_stretch(number)
        return pair, stretch - first

    @staticmethod
    def _cuts(length: int) -> Iterator[int]:
        stop = _FIRST_SEGMENT
        while stop < length:
            yield stop
            stop += min(stop, _LONGEST_SEGMENT)
        yield length

    def _length_of(self, scenario: str) -> int:
        return self._recovery + (0 if scenario == CHANGE else self._spell)

    def _steady_windows(self, length: int) -> list[Window]:
        """They double in length. The first stretch is the start-up, which a sweep measures."""
        edges = [1, *(1 << power for power in range(3, (2 * length // 3).bit_length())), length]
        return [Window(range(*ends), self.limit_db) for ends in pairwise(edges)]

    def _branch(self, scenario: str, steady: Run) -> Run:
        length, half = self._length_of(scenario), self._recovery // 2
        if scenario == CHANGE:
            adapting = Window(range(half // 2), self.limit_db + ADAPTING_DB, adapting=True)
            windows = [adapting, Window(range(half // 2, length), self.limit_db)]
        else:
            windows = [Window(range(length - half, length), self.limit_db + ADAPTING_DB)]
        history = History(steady.history.trials, length, length - half)
        return Run(scenario, steady.history.done, history, windows, steady)

    def _advance(
        self,
        run: Run,
        column: Column,
        trials: range,
        count: int,
        states: Sequence[bytes],
        tick: Callable[[int, int], None],
    ) -> list[bytes]:
        """Run the next segment of every trial, judge the run again, and give the checkpoints."""
        history = run.history
        spell = 0 if run.scenario in (STEADY, CHANGE) else self._spell
        every = max(history.done // _FIRST_SEGMENT * 4, 1 if run.scenario == STEADY else 8)
        every = min(every, _LONGEST_SEGMENT) if self.watched else 0
        segments = [Segment(self.feed, run.scenario, count, spell, every, each) for each in states]
        points = [
            Point(segment, [column], Effort(1), trial, self.recording)
            for segment, trial in zip(segments, trials, strict=True)
        ]
        self.scheduler.run(points, tick)
        for place, point in enumerate(points):
            history.add(place, point[column].series)
        run.latest = history.done, segments
        history.done += count
        run.verdict = judged(history, run.windows, self._usual_level(run))
        return [point[column].checkpoint for point in points]

    def _usual_level(self, run: Run) -> Array:
        """Float's highest level early in each trial. On a new channel, the highest of any trial."""
        history, early = (run.before or run).history, _EARLY
        if self.recording:
            early = max(early, self._stretches(self.recording.steps) + 1)
        bins = history.bins(range(1, early))
        levels = [history.per_bin(FLOAT_LEVEL, trial)[bins] for trial in range(history.trials)]
        usual = np.nanmax(levels, axis=1)
        return np.asarray(np.full_like(usual, usual.max()) if run.scenario == CHANGE else usual)


def failures(
    runs: Mapping[str, Run], errors: float, slack_db: float = 0
) -> dict[str, tuple[int, int]]:
    """The first failing stretch and its trial, for each scenario that has one."""
    found = {name: run.verdict.failure(errors, slack_db) for name, run in runs.items()}
    return {name: failure for name, failure in found.items() if failure}
