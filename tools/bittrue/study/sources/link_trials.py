"""Running the trials of a link: each is drawn once, and goes through all columns of its task."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

import numpy as np

from bittrue.links.link import Link, Score, Trial, checked, draws_once, numbered_trial, scored
from bittrue.models.model import Model
from bittrue.models.setup import Setup, link_of
from bittrue.study.run.task import (
    DISTORTION,
    DRIFT,
    SCORE,
    Abandoned,
    Batches,
    Column,
    Condition,
    Results,
    Specs,
    Task,
    Values,
    design_of,
)
from bittrue.study.sources.device import FixedDevice, FloatDevice, Together
from bittrue.study.sources.draw import draw_trial
from bittrue.study.statistics.tally import Batch
from fixedpoint import Kernel
from fixedpoint.internals import LANES, merge_activity, recalling
from floatref.internals import Array, identifying

_MOST_HELD = 1 << 20  # input values that wait for the lanes to fill

_Signals = dict[str, list[Array]]


@dataclass(frozen=True)
class LinkCondition(Condition):
    """The parameters of a model and of its link, the Eb/N0 and the seed."""

    params: Values
    link: Values
    ebn0_db: float
    seed: int

    @staticmethod
    def of(setup: Setup, ebn0_db: float, seed: int) -> "LinkCondition":
        """The condition of a setup's trials."""
        params, link = identifying(setup.design.params), identifying(link_of(setup))
        return LinkCondition(tuple(params.items()), tuple(link.items()), float(ebn0_db), seed)

    def __str__(self) -> str:
        return repr(self).replace(type(self).__name__, "Source", 1)  # as the first release had it

    def setup(self, model: Model, specs: Specs = ()) -> Setup:
        """The model and its link with these parameters, and a design with those formats."""
        link = model.links["link"].replace(**dict(self.link))
        return Setup(model, design_of(model, self.params, specs), link)

    @property
    def without_noise_level(self) -> "LinkCondition":
        """Equal for conditions that differ only in Eb/N0, and so have the same random numbers."""
        return replace(self, ebn0_db=0.0)

    @staticmethod
    def run(model: Model, task: Task, abandoned: Callable[[], bool]) -> Results:
        _keep_freed_memory()
        alike: dict[LinkCondition, dict[LinkCondition, tuple[Column, ...]]] = defaultdict(dict)
        for condition, columns in task.columns.items():
            alike[condition.without_noise_level][condition] = columns
        draws = {key: _Draws(model, columns, abandoned) for key, columns in alike.items()}
        if len(draws) == 1:
            next(iter(draws.values())).run(task.trials)
        else:
            for number in task.trials:
                with recalling():
                    for each in draws.values():
                        each.run([number])
        return [list(draws[c.without_noise_level].results[c].values()) for c in task.columns]


@dataclass(eq=False)
class _Run:
    """One trial at one Eb/N0. `batches` has those of each column, by its index in the task."""

    trial: Trial
    batches: dict[int, Batches]
    references: dict[Specs, "_Tap"] = field(default_factory=dict)


class _Draws:
    """Conditions that differ only in Eb/N0, and the batches of their columns so far."""

    def __init__(
        self,
        model: Model,
        columns: Mapping[LinkCondition, Sequence[Column]],
        abandoned: Callable[[], bool],
    ) -> None:
        first, self._abandoned = next(iter(columns)), abandoned
        self._setup, self._seed = first.setup(model), first.seed
        distinct = list(dict.fromkeys(column for each in columns.values() for column in each))
        self._benches = [_Bench(self._setup, first.params, column) for column in distinct]
        self.results = {s: {distinct.index(c): Batches() for c in columns[s]} for s in columns}

    def run(self, trials: Sequence[int]) -> None:
        for group in _grouped(self._runs(trials), LANES if runs_in_lanes(self._setup) else 1):
            together = cache(lambda runs: Together([run.trial for run in runs]))
            for place, bench in enumerate(self._benches):
                if self._abandoned():
                    raise Abandoned
                if runs := tuple(run for run in group if place in run.batches):
                    bench.run([(run, run.batches[place]) for run in runs], together(runs))

    def _runs(self, trials: Sequence[int]) -> Iterator[_Run]:
        link, params = link_of(self._setup), self._setup.design.params
        for number in trials:
            drawn = numbered_trial(link, params, self._seed, number)
            for condition, batches in self.results.items():
                yield _Run(drawn(condition.ebn0_db), batches)


def runs_in_lanes(setup: Setup) -> bool:
    """Whether a trial is one call of one kernel, so that several can be taken together.

    A user's link may reuse its arrays, so each of its trials ends before the next is drawn.
    """
    link = link_of(setup)
    return issubclass(setup.model.fixed, Kernel) and type(link).run is Link.run and draws_once(link)


def _grouped(runs: Iterator[_Run], most: int) -> Iterator[list[_Run]]:
    group, held = list[_Run](), 0
    for run in runs:
        group.append(run)
        if len(group) == most or (held := held + _values_in(run.trial)) > _MOST_HELD:
            yield group
            group, held = [], 0
    yield group


def _values_in(trial: Trial) -> int:
    return sum(map(np.size, trial.inputs.values()))


def fingerprint(setup: Setup, seed: int) -> str:
    """A digest of the design's outputs on one trial, which shows up a changed kernel or link."""
    tap = _Tap(FixedDevice(setup.design))
    link_of(setup).run(draw_trial(setup, setup.model.ebn0_db, seed, 0), tap)
    content = b"".join(block.tobytes() for blocks in tap.outputs.values() for block in blocks)
    return hashlib.sha256(content).hexdigest()[:16]


@lru_cache(maxsize=1)
def _keep_freed_memory() -> None:
    """After freeing one large block, glibc stops returning each trial's arrays to the system.

    Faulting them in again took as long as the trial itself.
    """
    np.empty(30 << 20, np.uint8)


class _Bench:
    """Runs trials through one column."""

    def __init__(self, setup: Setup, params: Values, column: Column) -> None:
        self._setup, self._column, self._link = setup, column, link_of(setup)
        self._design = design_of(setup.model, params, column.specs)
        self._against = design_of(setup.model, params, column.against or ())

    def run(self, runs: Sequence[tuple[_Run, Batches]], together: Together) -> None:
        link, params, kind = self._link, self._setup.design.params, self._column.kind
        if kind == "fixed" and self._column.against is None and runs_in_lanes(self._setup):
            found = zip(runs, together.through(self._design), strict=True)
            for (run, batches), (outputs, guards) in found:
                _add(batches, checked(link, link.score(run.trial, params, outputs)), guards)
            return
        for run, batches in runs:
            if kind == "yardsticks":
                for name, score in link.yardsticks(run.trial, params).items():
                    batches.setdefault(name, Batch()).append(score)
            elif self._column.against is not None:
                self._compare(run, self._column.against, batches)
            else:
                single = (
                    FloatDevice(self._setup.model, params)
                    if kind == "float"
                    else FixedDevice(self._design, recording=kind == "ranges")
                )
                batch = _add(batches, scored(link, run.trial, single), single.guards)
                if isinstance(single, FixedDevice):
                    merge_activity(batch.activity, single.activity)

    def _compare(self, run: _Run, against: Specs, batches: Batches) -> None:
        tap = _Tap(device := FixedDevice(self._design))
        _add(batches, scored(self._link, run.trial, tap), device.guards)
        if against not in run.references:
            run.references[against] = _Tap(FixedDevice(self._against))
            self._link.run(run.trial, run.references[against])
        reference = run.references[against]
        distortion = float(np.mean(_relative_errors(tap.outputs, reference.outputs)))
        drift = max(_relative_errors(tap.state, reference.state))
        batches.setdefault(DISTORTION, Batch()).append(Score(distortion, 1))
        batches.setdefault(DRIFT, Batch()).append(Score(drift, 1))


def _add(batches: Batches, score: Score, guards: Mapping[str, int]) -> Batch:
    if SCORE not in batches:
        batches[SCORE] = Batch()
    (batch := batches[SCORE]).append(score)
    if guards:
        batch.guards.update(guards)
    return batch


class _Tap:
    """A bit-true device that keeps its outputs, and its state at the end of each call."""

    def __init__(self, device: FixedDevice) -> None:
        self._device, self.params = device, device.params
        self.outputs: _Signals = defaultdict(list)
        self.state: _Signals = defaultdict(list)

    def process(self, inputs: Mapping[str, Array], **params: object) -> dict[str, Array]:
        outputs, kernel = self._device.process(inputs, **params), self._device.kernel
        for name, block in outputs.items():
            self.outputs[name].append(block.flatten())
        for name, words in kernel.state.items():
            if kernel.signals[name].sized:
                self.state[name].append(kernel.dequantize(name, words).flatten())
        return outputs


def _relative_errors(got: _Signals, wanted: _Signals) -> list[float]:
    """For each signal, the power of the error over that of the signal, and at most 1."""
    ratios = []
    for name in wanted:
        right, found = np.concatenate(wanted[name]), np.concatenate(got[name])
        if found.shape != right.shape:  # the link ran a different number of iterations
            return [1.0]
        error, power = (float(np.sum(np.abs(values) ** 2)) for values in (found - right, right))
        ratios.append(error / max(power, error) if error else 0.0)
    return ratios or [0.0]
