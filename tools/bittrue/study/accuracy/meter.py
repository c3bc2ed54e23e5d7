"""Any number of designs against float, on one stimulus."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from bittrue.sets.stimulus import Stimulus
from bittrue.study.accuracy.budget import Budget
from bittrue.study.side_by_side import difference, float_twin
from fixedpoint import Design
from fixedpoint.internals import Activity, merge_activity
from floatref import InputError
from floatref.internals import Array

T = TypeVar("T")
R = TypeVar("R")

_BATCHES, _STUDENT = 16, 2.131  # its 97.5% point, for one degree of freedom less
_LOST = 0.5  # of the power of float's error


class Level(NamedTuple):
    """A measure in dB.

    Attributes:
        worst_db: The worse end of its 95% interval, for more of the same input.
        lost: Whether an error signal is so unlike float's that a low power means nothing, as when
            it rounds to 0.
    """

    db: float
    worst_db: float
    lost: bool


def _power(values: Array) -> Array:
    """Of each step."""
    with np.errstate(over="ignore", invalid="ignore"):  # a float filter may diverge
        return np.asarray((np.abs(values) ** 2).reshape(len(values), -1).sum(axis=1))


class Meter:
    """Every run starts at step 0. A `part` is the steps that count.

    Attributes:
        whole: All the steps after the start-up.
    """

    def __init__(self, stimulus: Stimulus, budget: Budget, skip: int, jobs: int) -> None:
        self.stimulus, self.budget, self._jobs = stimulus, budget, jobs
        self.whole, wires = range(skip, stimulus.steps), stimulus.setup.design.signals
        self._blocks = [
            {name: wires[name].dequantize(words) for name, words in block.words.items()}
            | block.values
            for block in stimulus.blocks(traced=False)
        ]
        self._state = {
            name: wires[name].dequantize(words) for name, words in stimulus.state.items()
        }
        twin = float_twin(stimulus)
        outputs = [twin.process(**block)._asdict() for block in self._blocks]
        if budget.signal not in outputs[0]:
            raise InputError(f"the float reference has no output {budget.signal}")
        self._reference = np.concatenate([each[budget.signal] for each in outputs])
        self._reference = self._reference.reshape(stimulus.steps, *wires[budget.signal].shape)
        self._power = _power(self._reference)
        self.require_signal(self.whole)

    def require_signal(self, part: range) -> None:
        """Refuse steps in which there is nothing to measure against."""
        power, name = self._power[part.start : part.stop], self.budget.signal
        if not np.isfinite(power).all():
            step = part.start + int(np.isfinite(power).argmin())
            raise InputError(f"float itself diverges: {name} is not finite from step {step:,} on")
        if not power.any():
            raise InputError(f"in float, {name} is 0 from step {part.start:,} to {part.stop - 1:,}")

    def each(self, measure: Callable[[T], R], items: Iterable[T]) -> Iterable[R]:
        """`map`, on several cores."""
        with ThreadPoolExecutor(self._jobs) as pool:
            try:
                yield from pool.map(measure, items)
            finally:
                pool.shutdown(cancel_futures=True)

    def output(self, design: Design, part: range, seen: dict[str, Activity] | None = None) -> Array:
        """The values of the judged signal. What the casts see in all steps is added to `seen`."""
        if design.params != (params := self.stimulus.setup.design.params):
            design = replace(design, params=params)
        kernel, wires, name = design.build(), design.signals, self.budget.signal
        kernel.specialise(False)  # a design runs once
        kernel.state = {k: wires[k].quantize(values) for k, values in self._state.items()}
        kernel.recording = seen is not None
        found, done = [], 0
        for whole in self._blocks:
            if done < part.stop:
                block = {k: values[: part.stop - done] for k, values in whole.items()}
                words = kernel.process(**{k: wires[k].quantize(v) for k, v in block.items()})
                found.append(wires[name].dequantize(words._asdict()[name]))
                done += len(found[-1])
                if seen is not None:
                    merge_activity(seen, {k: wires[k].activity_on(v) for k, v in block.items()})
        if seen is not None:
            merge_activity(seen, kernel.activity)
        return np.concatenate(found)[part.start :]

    def activity(self, design: Design, steps: int) -> dict[str, Activity]:
        """What the casts see in the first steps. The start-up must fit the formats too."""
        self.output(design, range(steps), seen := dict[str, Activity]())
        return seen

    def measured(self, design: Design, part: range) -> Level:
        """The design's measure."""
        steps = slice(part.start, part.stop)
        fixed = self.output(design, part)
        error = _power(
            difference(design.signals[self.budget.signal], self._reference[steps], fixed)
        )
        harm = error if self.budget.measure == "sqnr" else _power(fixed)
        starts = np.unique(np.linspace(0, len(part), _BATCHES, endpoint=False).astype(int))
        harms, powers = (np.add.reduceat(each, starts) for each in (harm, self._power[steps]))
        share = float(harms.sum() / powers.sum())
        spread = np.sqrt(np.sum((harms - share * powers) ** 2) / max(1 - 1 / len(starts), 0.5))
        doubt = _STUDENT * float(spread / powers.sum())
        unlike = share < _LOST or error.sum() / powers.sum() > self.budget.allowed_noise + _LOST
        lost = self.budget.measure == "excess" and bool(unlike)
        return Level(self.budget.decibels(share), self.budget.decibels(share + doubt), lost)

    def distortion(self, design: Design, other: Array, part: range) -> float:
        """The power of a design's distance from another's `output`, over that of the reference."""
        distance = _power(
            difference(design.signals[self.budget.signal], other, self.output(design, part))
        ).sum()
        return float(distance / self._power[part.start : part.stop].sum())
