"""The unit of work: a few trials, each drawn once and run through several columns.

A task is plain data, so that any thread, process or machine gives the same result for it.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from bittrue.links.link import Score, Trial, scored
from bittrue.models.model import Model
from bittrue.models.setup import Setup, link_of
from bittrue.study.statistics.tally import Batch
from bittrue.study.trials.device import FixedDevice, FloatDevice
from bittrue.study.trials.draw import draw_trial
from fixedpoint import Design
from fixedpoint.arith import Spec
from fixedpoint.internals import merge_activity
from floatref.internals import Array

Specs = tuple[tuple[str, Spec], ...]
_Values = dict[str, list[Array]]

#: The names under which a column gives its batches. A yardstick's is its own name. Distortion is
#: the mean relative error power of the outputs, and drift the largest of any final state.
SCORE, DISTORTION, DRIFT = "score", "distortion", "drift"


@dataclass(frozen=True)
class Column:
    """What the trials are run through.

    Attributes:
        kind: `ranges` is a fixed design that records what its casts see.
        specs: The design's formats and modes.
        against: Those of another design, if distortion and drift from it are wanted too.
    """

    kind: Literal["float", "yardsticks", "fixed", "ranges"]
    specs: Specs = ()
    against: Specs | None = None

    @staticmethod
    def of(design: Design, against: Design | None = None) -> "Column":
        """The column of a bit-true design."""
        return Column("fixed", design.specs, None if against is None else against.specs)

    def __str__(self) -> str:
        def listed(specs: Specs) -> str:
            return " ".join(f"{name}={spec}" for name, spec in specs)

        against = "" if self.against is None else f" against {listed(self.against)}"
        return f"{self.kind} {listed(self.specs)}{against}"


FLOAT, YARDSTICKS = Column("float"), Column("yardsticks")


@dataclass(frozen=True)
class Source:
    """Where trials come from: the parameters of the model and its link, Eb/N0 and the seed."""

    params: tuple[tuple[str, object], ...]
    link: tuple[tuple[str, object], ...]
    ebn0_db: float
    seed: int

    @staticmethod
    def of(setup: Setup, ebn0_db: float, seed: int) -> "Source":
        """The source of a setup's trials."""
        params, link = setup.design.params.as_dict(), link_of(setup).as_dict()
        return Source(tuple(params.items()), tuple(link.items()), float(ebn0_db), seed)

    def key(self, column: Column) -> bytes:
        """The name under which a column's results on these trials are stored."""
        return hashlib.sha256(f"{self} {column}".encode()).digest()[:16]


@dataclass(frozen=True)
class Task:
    """Some trials of a source, for some columns."""

    source: Source
    columns: tuple[Column, ...]
    trials: range


Batches = dict[str, Batch]


class Abandoned(Exception):
    """The study ended while this task was running."""


def run_task(model: Model, task: Task, abandoned: Callable[[], bool] = bool) -> list[Batches]:
    """The batches of each column of the task."""
    _keep_freed_memory()
    source = task.source
    setup = Setup(
        model, _design(model, source.params, ()), model.links["link"].replace(**dict(source.link))
    )
    results: list[Batches] = [{} for _ in task.columns]
    for number in task.trials:
        bench = _Bench(setup, source, draw_trial(setup, source.ebn0_db, source.seed, number))
        for column, batches in zip(task.columns, results, strict=True):
            if abandoned():
                raise Abandoned
            bench.run(column, batches)
    return results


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


@lru_cache(maxsize=256)
def _design(model: Model, params: tuple[tuple[str, object], ...], specs: Specs) -> Design:
    return Design(model.fixed, model.fixed.Params.create(**dict(params)), specs)


class _Bench:
    """One trial, ready for any column."""

    def __init__(self, setup: Setup, source: Source, trial: Trial) -> None:
        self._setup, self._source, self._trial, self._link = setup, source, trial, link_of(setup)
        self._references: dict[Specs, _Tap] = {}

    def run(self, column: Column, batches: Batches) -> None:
        params = self._setup.design.params
        if column.kind == "yardsticks":
            for name, score in self._link.yardsticks(self._trial, params).items():
                batches.setdefault(name, Batch()).append(score)
            return
        batch = batches.setdefault(SCORE, Batch())
        device = (
            FloatDevice(self._setup.model, params)
            if column.kind == "float"
            else self._device(column.specs, recording=column.kind == "ranges")
        )
        if column.against is None or isinstance(device, FloatDevice):
            batch.append(scored(self._link, self._trial, device))
        else:
            batch.append(self._link.run(self._trial, tap := _Tap(device)))
            reference = self._reference(column.against)
            distortion = float(np.mean(_relative_errors(tap.outputs, reference.outputs)))
            drift = max(_relative_errors(tap.state, reference.state))
            batches.setdefault(DISTORTION, Batch()).append(Score(distortion, 1))
            batches.setdefault(DRIFT, Batch()).append(Score(drift, 1))
        batch.guards.update(device.guards)
        if isinstance(device, FixedDevice):
            merge_activity(batch.activity, device.activity)

    def _device(self, specs: Specs, recording: bool = False) -> FixedDevice:
        return FixedDevice(_design(self._setup.model, self._source.params, specs), recording)

    def _reference(self, specs: Specs) -> "_Tap":
        if specs not in self._references:
            self._references[specs] = _Tap(self._device(specs))
            self._link.run(self._trial, self._references[specs])
        return self._references[specs]


class _Tap:
    """A bit-true device that keeps its outputs, and its state at the end of each call."""

    def __init__(self, device: FixedDevice) -> None:
        self._device, self.params = device, device.params
        self.outputs: _Values = defaultdict(list)
        self.state: _Values = defaultdict(list)

    def process(self, inputs: Mapping[str, Array], **params: object) -> dict[str, Array]:
        outputs, kernel = self._device.process(inputs, **params), self._device.kernel
        for name, block in outputs.items():
            self.outputs[name].append(block.flatten())
        for name, words in kernel.state.items():
            if kernel.signals[name].sized:
                self.state[name].append(kernel.dequantize(name, words).flatten())
        return outputs


def _relative_errors(got: _Values, wanted: _Values) -> list[float]:
    """For each signal, the power of the error over that of the signal, and at most 1."""
    ratios = []
    for name in wanted:
        right, found = np.concatenate(wanted[name]), np.concatenate(got[name])
        if found.shape != right.shape:  # the link ran a different number of iterations
            return [1.0]
        error, power = (float(np.sum(np.abs(values) ** 2)) for values in (found - right, right))
        ratios.append(error / max(power, error) if error else 0.0)
    return ratios or [0.0]
