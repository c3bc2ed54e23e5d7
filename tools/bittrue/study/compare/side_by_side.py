"""Float and fixed point side by side: each signal's range and noise, and the learning curves."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from bittrue.links.link import Score, Series, scored
from bittrue.models.setup import Setup, link_of
from bittrue.notation import counted
from bittrue.progress import Progress
from bittrue.sets.stimulus import Piece, Stimulus, warn_of_clipping
from bittrue.study.compare.watching import WatchedDevice, check_watched, curves_of
from bittrue.study.results.result import Shown
from bittrue.study.sources.device import FixedDevice, FloatDevice, float_twin
from bittrue.study.sources.draw import draw_trial, run_trial
from bittrue.study.spec import CompareSpec
from bittrue.study.statistics.power import EXACT_DB, difference, power_of
from fixedpoint import Design
from fixedpoint.internals import Activity, Block, Wire, merge_activity
from floatref.internals import Array, Reference

#: Float is traced step by step, so its noise is measured over at most this many.
SQNR_STEPS = 20_000
_SIDES = ("float", "fixed")
_COUNTABLE, _MOST_LOWERED = 20, 10


@dataclass(frozen=True)
class SignalReport:
    """One signal. `min` and `max` are over the values that it was given, after any overflow."""

    format: str
    word_length: int
    min: float
    max: float
    overflows: int
    sqnr_db: float | None


@dataclass(frozen=True, repr=False)
class Comparison(Shown):
    """The result of `compare`. Its two sides have the keys `float` and `fixed`.

    Attributes:
        signals: Each signal, in datapath order.
        guards: How often each guard acted, on each side.
        health: The worst value of each of the kernel's own checks, on each side.
        scores: For each side and bound, the errors and the curves over `trials` trials.
        notes: What the link says a reader must know.
        ebn0_db: The Eb/N0 of the `scores`, if the link has a BER.
        skipped: The steps at the start that no figure of a signal or a guard counts.
        failure: With `strict`, why the result does not pass.
        varied: The values that `vary` gave this case.
    """

    model: str
    steps: int
    signals: dict[str, SignalReport]
    guards: dict[str, dict[str, int]]
    health: dict[str, dict[str, float]]
    trials: int
    scores: dict[str, Score]
    notes: list[str]
    ebn0_db: float | None = None
    skipped: int = 0
    failure: str | None = None
    varied: dict[str, object] = field(default_factory=dict)

    def _headline(self) -> str:
        known = {k: each.sqnr_db for k, each in self.signals.items() if each.sqnr_db is not None}
        overflows = counted(sum(each.overflows for each in self.signals.values()), "overflow")
        text = f"{counted(self.steps, 'step')}, {overflows}"
        worst = min(known, key=known.__getitem__, default=None)
        return f"{text}; the lowest SQNR is {known[worst]:.1f} dB, of {worst}" if worst else text


def usual_trials(setup: Setup) -> int:
    """How many trials of a link the curves are means over."""
    return 20 if setup.model.steps >= 100 else 4


def with_errors(setup: Setup, ebn0_db: float, seed: int, trials: int) -> float:
    """That Eb/N0, or the highest some 2 dB steps below it at which float has errors to count."""
    for level in (ebn0_db - 2 * n for n in range(_MOST_LOWERED)):
        scores = (run_trial(setup, [None], level, seed, n).scores[0] for n in range(trials))
        if any(errors >= _COUNTABLE for errors in accumulate(score.errors for score in scores)):
            return level
    return ebn0_db


def side_by_side(
    spec: CompareSpec, stimulus: Stimulus, varied: dict[str, object], progress: Progress
) -> Comparison:
    """Run float and fixed point on the stimulus, and then on some trials of its link."""
    check_watched(stimulus, spec.watch)
    setup, design, skip = (
        stimulus.setup,
        stimulus.setup.design,
        spec.measured_steps(stimulus.steps)[0],
    )
    run = _SideBySide(stimulus, skip, () if setup.link else spec.watch)
    for block in stimulus.blocks(traced=True):
        start_up = min(max(skip - run.steps, 0), block.steps)
        for part in (block.part(0, start_up), block.part(start_up, block.steps)):
            if part.steps:
                run.process(part)
        progress(run.steps, stimulus.steps)
    warn_of_clipping(design, run.ports)
    trials, signals = (spec.trials or usual_trials(setup)) if setup.link else 1, run.reports()
    overflowed = [
        k for k, each in signals.items() if each.overflows and not design.signals[k].wraps
    ]
    scores = _link_scores(stimulus, trials, spec.watch) if setup.link else run.scores()
    if setup.link and spec.steps:  # a trial is only the start of those steps
        for side, curves in run.whole_run().items():
            scores[side] += Score(series=curves)
    return Comparison(
        setup.model.name,
        stimulus.steps,
        signals,
        {g: {s: k.guards.get(g, 0) for s, k in run.kernels.items()} for g in design.guards},
        run.health,
        trials,
        scores,
        setup.link.notes(design.params) if setup.link else [],
        stimulus.drawn[0] if setup.link and setup.link.has_ber else None,
        skip,
        f"{', '.join(overflowed)} overflowed" if spec.strict and overflowed else None,
        varied,
    )


def _link_scores(stimulus: Stimulus, trials: int, watch: Collection[str]) -> dict[str, Score]:
    setup, link, totals = stimulus.setup, link_of(stimulus.setup), dict[str, Score]()
    for number in range(trials):
        trial, found = draw_trial(setup, *stimulus.drawn, number), {}
        if watch:
            for side in _SIDES:
                device = WatchedDevice(setup, watch, fixed=side == "fixed")
                found[side] = scored(link, trial, device) + Score(series=device.curves)
        else:
            found["float"] = scored(link, trial, FloatDevice(setup.model, setup.design.params))
            found["fixed"] = scored(link, trial, FixedDevice(setup.design))
        for name, score in (found | link.yardsticks(trial, setup.design.params)).items():
            totals[name] = totals.get(name, Score()) + score
    return totals


@dataclass
class _Noise:
    """The power of a signal in float, and of its distance from the fixed one."""

    signal: Counter[str] = field(default_factory=Counter)
    noise: Counter[str] = field(default_factory=Counter)

    def add(self, wire: Wire, reference: Array, fixed: Array) -> None:
        if reference.size == fixed.size:
            name, error = wire.name, difference(wire, reference.ravel(), fixed.ravel())
            with np.errstate(all="ignore"):  # a float filter may diverge
                self.signal[name] += np.sum(np.abs(reference) ** 2)
                self.noise[name] += np.sum(np.abs(error) ** 2)

    def sqnr_db(self, name: str) -> float | None:
        signal, noise = self.signal[name], self.noise[name]
        if name not in self.signal or not math.isfinite(signal + noise):
            return None
        if not (signal and noise):
            return -EXACT_DB if noise else EXACT_DB
        return 10 * (math.log10(signal) - math.log10(noise))


class _SideBySide:
    def __init__(self, stimulus: Stimulus, skip: int, watch: Collection[str]) -> None:
        self.design: Design = stimulus.setup.design
        fixed, reference = stimulus.kernel(), float_twin(stimulus)
        self.fixed, self.skip = fixed, skip
        self.kernels: dict[str, Block | Reference] = {"float": reference, "fixed": fixed}
        self.steps, self.noise, self.watch = 0, _Noise(), watch
        self.watched: dict[str, list[dict[str, Array]]] = {side: [] for side in _SIDES}
        self.ports: dict[str, Activity] = {}
        self.health: dict[str, dict[str, float]] = {}
        self.bin = max(10, stimulus.steps // 200)
        self.squared_errors = {side: np.zeros(-(-stimulus.steps // self.bin)) for side in _SIDES}
        self.output = next(iter(self.design.with_role("output")))
        self.differences = np.zeros_like(self.squared_errors["fixed"])
        for wire in self.design.with_role("constant").values():
            values = np.asarray(wire.value, complex if wire.complex else float)
            self.noise.add(
                wire, np.broadcast_to(values, wire.shape), wire.dequantize(wire.initial_words)
            )

    def process(self, block: Piece) -> None:
        wires = self.design.signals
        if counts := self.steps >= self.skip:
            merge_activity(self.ports, block.activity(self.design))
        if self.steps == self.skip:
            for kernel in self.kernels.values():
                kernel.guards.update(dict.fromkeys(kernel.guards, 0))
        self.fixed.recording = counts
        values = {k: wires[k].dequantize(words) for k, words in block.words.items()} | block.values
        traced = counts and self.steps < self.skip + SQNR_STEPS
        reference, words = (
            kernel.trace(**inputs) if traced else kernel.process(**inputs)._asdict()
            for kernel, inputs in zip(self.kernels.values(), (values, block.words), strict=True)
        )
        fixed = {name: wires[name].dequantize(words[name]) for name in words if name in reference}
        for name in fixed if counts else ():
            self.noise.add(wires[name], reference[name], fixed[name])
        if traced:
            self.watched["float"].append({k: reference[k] for k in self.watch if k in reference})
            self.watched["fixed"].append({k: wires[k].dequantize(words[k]) for k in self.watch})
        steps = len(next(iter(values.values())))
        bins = np.arange(self.steps, self.steps + steps) // self.bin
        if self.output in fixed:
            pair = (side[self.output].reshape(steps, -1) for side in (reference, fixed))
            np.add.at(self.differences, bins, power_of(difference(wires[self.output], *pair)))
        for side, signals in zip(_SIDES, (reference, fixed), strict=True):
            for name, value in (
                getattr(self.kernels[side], "health", dict)().items() if counts else ()
            ):
                worst = self.health.setdefault(name, {})
                worst[side] = max(worst.get(side, value), value)
            if self._has_error_output():
                with np.errstate(all="ignore"):
                    np.add.at(self.squared_errors[side], bins, np.abs(signals["e"]) ** 2)
        self.steps += steps

    def _has_error_output(self) -> bool:
        error = self.design.with_role("output").get("e")
        return error is not None and not error.shape

    def scores(self) -> dict[str, Score]:
        """Without a link, the curves are those of the output `e` and of the watched signals."""
        scores = {}
        for side, totals in self.squared_errors.items():
            learning = self._curve(totals)
            curves = {"Mean squared error": learning} if self._has_error_output() else {}
            scores[side] = Score(series=curves | curves_of(self.watched[side], self.skip))
        return scores if scores["fixed"].series else {}

    def whole_run(self) -> dict[str, dict[str, Series]]:
        """For each side, curves over all steps: of `e`, and of the first output's error."""
        over, curves = f"in one run of {counted(self.steps, 'step')}", {}
        for side, totals in self.squared_errors.items():
            learning = {f"Mean squared error {over}": self._curve(totals)}
            curves[side] = learning if self._has_error_output() else {}
        curves["fixed"][f"Error of {self.output} against float {over}"] = self._curve(
            self.differences
        )
        return curves

    def _curve(self, totals: Array) -> Series:
        starts = np.arange(0, self.steps, self.bin)
        counts = np.minimum(self.bin, self.steps - starts)
        return Series("step", "dB", starts + (counts - 1) / 2, totals, counts)

    def reports(self) -> dict[str, SignalReport]:
        seen = self.fixed.activity | self.ports
        return {
            name: self._report(wire, seen.get(name, Activity()))
            for name, wire in self.design.signals.items()
        }

    def _report(self, wire: Wire, seen: Activity) -> SignalReport:
        if wire.role == "constant":
            seen = wire.activity_on(wire.value)
        low, high = (float(word * wire.format.lsb) for word in (seen.low, seen.high))
        format, sqnr = wire.format, self.noise.sqnr_db(wire.name)
        return SignalReport(str(format), format.word_length, low, high, seen.overflows, sqnr)
