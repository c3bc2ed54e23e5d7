"""Running a changed model, to see for how long it gives the same words as the dumps."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bittrue.diagnosis.dumps import Evidence, Pair
from bittrue.faults.catalogue import Fault
from bittrue.faults.layouts import wrapped
from bittrue.faults.rerun import Rerun, Start, first_block, growing_blocks
from bittrue.progress import Progress
from fixedpoint import Cast, Format
from fixedpoint.arith import Overflow, Rounding, recast
from fixedpoint.internals import SignalWords, Words, step_operations
from floatref import InputError
from floatref.internals import Array

#: A word's step, the place of its dump in datapath order, and its place within that step.
Place = tuple[float, int, int]
NOWHERE: Place = (math.inf, 0, 0)
#: The `Judge.work` after which a search gives up.
MAX_WORK = 400_000
_WINDOW_STEPS, _LEAD_IN = 32, 4
_SHARED_WORK = 4  # of starting a statement mutant, which shares its code with the others
_OPERATIONS_PER_WORK = 4000  # of a statement mutant, which is interpreted


class Fit(NamedTuple):
    """How well a hypothesis fits the dumps.

    Attributes:
        first: The first word that the hypothesis gets wrong.
        misfit: The bits of error, summed to the end of a window. It is infinite if the first wrong
            word came long before the window.
    """

    fault: Fault
    first: Place
    misfit: float

    @property
    def holds(self) -> bool:
        """Whether the hypothesis gives every word of the dumps."""
        return self.first == NOWHERE


class Judge:
    """Runs hypotheses against some dumps.

    Attributes:
        start: The unchanged model before the first step.
        tried: How many hypotheses it has run.
        window: The steps of the usual window.
        work: The cost of those runs. A hypothesis that needs its own width analysis costs one for
            each signal of the design. A statement mutant also costs for each step that it runs.
    """

    def __init__(self, evidence: Evidence, progress: Progress | None) -> None:
        golden, pairs = evidence
        self.start = Start.of(golden.design, golden.kernel())
        self._golden, self._pairs, self._progress = golden, pairs, progress
        self._traced = any(pair.wire.role not in ("input", "output") for pair in pairs)
        self._steps = max(pair.start - (-len(pair.got) // max(pair.size, 1)) for pair in pairs)
        self._ports, self.tried, self.work = golden.stored("input"), 0, 0
        words = sum(golden.design.signals[name].size for name in self._ports)
        self.window = min(first_block(words), _WINDOW_STEPS)

    def words(self, step: int, window: int) -> int:
        """The number of dumped words in the `window` steps from `step`."""
        return min(window, self._steps - step) * sum(pair.size for pair in self._pairs)

    def fits(self, faults: Sequence[Fault], step: int, window: int = 0) -> list[Fit]:
        """Run each fault up to its first wrong block. The misfit's window starts at `step`."""
        end = min(step + (window or self.window), self._steps)
        live: list[Fault | _Trial] = list(faults)
        found: dict[Fault, Fit] = {}
        done, self.tried = 0, self.tried + len(faults)
        for inputs in growing_blocks(
            self._golden, self._ports, self._traced, (step - _LEAD_IN, end)
        ):
            stop, survivors = done + len(inputs[self._ports[0]]), []
            for each in live:
                try:
                    trial = each if isinstance(each, _Trial) else self._begin(each)
                    trial.follow(inputs, done, self._traced, measuring=stop <= end)
                    self.work += (stop - done) * trial.operations // _OPERATIONS_PER_WORK
                except InputError:  # no such design can be built, or it indexes out of range
                    continue
                within = step - _LEAD_IN <= trial.first[0] and stop < end
                if stop < self._steps and (trial.first == NOWHERE or within):
                    survivors.append(trial)
                else:
                    misfit = trial.misfit if stop >= end else math.inf
                    found[trial.fault] = Fit(trial.fault, trial.first, misfit)
            live, done = list(survivors), stop
            if not live:
                break
        return [found[fault] for fault in faults if fault in found]

    def steps_right(self, fault: Fault) -> int:
        """For how many steps the fault gives the dumps."""
        fits = self.fits([fault], 0)
        return int(min(fits[0].first[0], self._steps)) if fits else 0

    def holding(self, faults: Sequence[Fault]) -> list[Fault]:
        """The faults that give every word of the dumps."""
        return [fit.fault for fit in self.fits(faults, 0) if fit.holds] if faults else []

    def _begin(self, fault: Fault) -> "_Trial":
        self.work += _SHARED_WORK if fault.change.tried else len(self.start.design.signals)
        if self._progress:
            self._progress(min(self.work, MAX_WORK), MAX_WORK)
        return _Trial(self.start, fault, self._pairs)

    def errors(self, fault: Fault, steps: int) -> Array:
        """The changed model's words minus the dumped ones, over the first steps."""
        trial, done, found = _Trial(self.start, fault, self._pairs), 0, []
        for inputs in growing_blocks(self._golden, self._ports, self._traced, [steps]):
            found += [
                next(iter(each.values())) for each in trial.errors(inputs, done, self._traced)
            ]
            if (done := done + len(inputs[self._ports[0]])) >= min(steps, self._steps):
                break
        return np.concatenate(found).astype(float)


class _Reading(NamedTuple):
    """A way in which the device's words may have become the dumped ones."""

    apply: Callable[[Words], Words]
    dumped: Words


class _Trial:
    """One hypothesis, followed block by block."""

    def __init__(self, start: Start, fault: Fault, pairs: list[Pair]) -> None:
        self.fault, self._pairs, self.first, self.misfit = fault, pairs, NOWHERE, 0.0
        self._rerun = Rerun(start, fault.change)
        design = self._rerun.design
        self.operations = step_operations(start.design) if fault.change.mutations else 0
        self._readings = [_readings(pair, design.signal(pair.wire.name).format) for pair in pairs]
        if not all(self._readings):
            raise InputError("words of the changed format could not have given the dump")

    def errors(self, inputs: SignalWords, step: int, traced: bool) -> list[dict[int, Words]]:
        """Run the next block. Gives the errors for each dump and each way to read it."""
        found, errors = self._rerun.process(inputs, traced), []
        for pair, readings in zip(self._pairs, self._readings, strict=True):
            name, first = pair.wire.name, (step - pair.start) * pair.size
            words = inputs[name] if name in inputs else found[name]
            if words.shape[1:] != pair.expected.shape[1:]:
                raise InputError(f"{name} has another shape")
            if (view := self.fault.views.get(name)) and "." not in name:
                words = view(words)
            part = slice(max(first, 0), max(min(first + words.size, len(pair.got)), 0))
            words = words.ravel()[max(-first, 0) :][: len(pair.got[part])]
            wide = object if pair.wire.format.word_length > 62 or pair.oversized else np.int64
            errors.append(
                {k: r.apply(words).astype(wide) - r.dumped[part] for k, r in enumerate(readings)}
            )
        return errors

    def follow(self, inputs: SignalWords, step: int, traced: bool, measuring: bool) -> None:
        """Run a block. Of each dump's readings, those that stay right the longest are kept."""
        for place, errors in enumerate(self.errors(inputs, step, traced)):
            pair, readings = self._pairs[place], self._readings[place]
            right = {k: int((e != 0).argmax()) if e.any() else len(e) for k, e in errors.items()}
            best = max(right, key=right.__getitem__)
            readings[:] = [readings[k] for k in right if right[k] == right[best]]
            if right[best] < len(errors[best]):
                steps, word = divmod(right[best], pair.size)
                self.first = min(self.first, (max(step, pair.start) + steps, place, word))
                if measuring:
                    self.misfit += float(np.log2(1 + np.abs(errors[best].astype(float))).sum())


def _readings(pair: Pair, device: Format) -> list[_Reading]:
    """A device with another format dumps its words as they are, or at our binary point."""
    ours = pair.wire.format
    if pair.oversized:
        if (
            device.word_length <= ours.word_length
            or (dump := pair.read_as(device)).oversized[pair.skipped :].any()
        ):
            return []
        return [_Reading(np.asarray, dump.words[pair.skipped :])]
    if device == ours:
        return [_Reading(np.asarray, pair.got)]
    aligned, masked = Cast(ours, Rounding.FLOOR, Overflow.WRAP), replace(device, signed=False)
    return [
        _Reading(lambda words: recast(words, device, aligned), pair.got),
        _Reading(lambda words: wrapped(words, ours), pair.got),
        _Reading(lambda words: wrapped(wrapped(words, masked), ours), pair.got),
    ]
