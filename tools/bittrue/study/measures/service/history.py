"""The curves of one scenario for each trial, in memory that hardly grows with the steps."""

from collections.abc import Mapping

import numpy as np

from bittrue.links.link import Series
from bittrue.study.sources.segment import FIXED_LEVEL, FLOAT_LEVEL
from floatref.internals import Array

#: A level this many times another is a failure, and not merely a loss.
GROSS = 2.0
_BINS_PER_OCTAVE = 32


def bin_edges(stretches: int) -> Array:
    """Single stretches at first, and then bins that grow with the time."""
    edges = [0]
    while edges[-1] < stretches:
        width = max((1 << edges[-1].bit_length()) // (2 * _BINS_PER_OCTAVE), 1)
        edges.append(min(edges[-1] + width, stretches))
    return np.array(edges)


class History:
    """Totals and counts by title, as [trial, bin]. The scenario starts at stretch 0.

    Attributes:
        edges: The first stretch of each bin, and then the number of stretches.
        done: How many stretches have been added.
        diverged: For a trial, the first of two stretches in a row in which the design's level was
            `GROSS` times float's. Only stretches from `judged_from` on count.
    """

    def __init__(self, trials: int, stretches: int, judged_from: int) -> None:
        self.trials, self.edges, self.judged_from = trials, bin_edges(stretches), judged_from
        self.totals: dict[str, Array] = {}
        self.counts: dict[str, Array] = {}
        self.done, self.diverged = 0, dict[int, int]()
        self._last_bad = [False] * trials

    def add(self, trial: int, curves: Mapping[str, Series]) -> None:
        """Add a trial's next segment, which starts at stretch `done`."""
        for title, curve in curves.items():
            bins = np.searchsorted(self.edges, self.done + curve.x, "right") - 1
            for sums, values in ((self.totals, curve.totals), (self.counts, curve.counts)):
                shape = self.trials, len(self.edges) - 1
                np.add.at(sums.setdefault(title, np.zeros(shape))[trial], bins, values)
        reference, fixed = curves[FLOAT_LEVEL], curves[FIXED_LEVEL]
        # In a pause of the input float's level may be tiny, so its median counts as the least.
        usual = np.median(reference.totals / reference.counts)
        bad = fixed.totals / fixed.counts > GROSS * np.maximum(
            reference.totals / reference.counts, usual
        )
        bad &= self.done + fixed.x >= self.judged_from
        twice = bad & np.append(self._last_bad[trial], bad[:-1])
        self._last_bad[trial] = bool(bad[-1])
        if twice.any():
            self.diverged.setdefault(trial, self.done + int(fixed.x[twice.argmax()]) - 1)

    def bins(self, stretches: range) -> slice:
        """The bins that begin within those stretches, as far as they have been run."""
        ends = stretches.start, min(stretches.stop, self.done)
        return slice(*np.searchsorted(self.edges, ends).tolist())

    def per_trial(self, title: str, stretches: range) -> Array:
        """Each trial's mean over those stretches."""
        bins = self.bins(stretches)
        return _ratio(self.totals[title][:, bins].sum(1), self.counts[title][:, bins].sum(1))

    def per_bin(self, title: str, trial: int | None = None) -> Array:
        """The mean in each bin, of one trial or of all. It is NaN where nothing was recorded."""
        rows = slice(None) if trial is None else slice(trial, trial + 1)
        bins = self.bins(range(self.done))
        return _ratio(self.totals[title][rows, bins].sum(0), self.counts[title][rows, bins].sum(0))

    def named(self, kind: str) -> dict[str, str]:
        """The titles of one kind of curve, by the name of their signal or guard."""
        return {t.partition(" ")[2]: t for t in self.totals if t.startswith(f"{kind} ")}


def _ratio(totals: Array, counts: Array) -> Array:
    return np.asarray(totals / np.where(counts > 0, counts, np.nan))


def decibels(ratio: Array) -> Array:
    """A ratio of powers in dB, from -300 to 300. NaN stays NaN."""
    return np.asarray(10 * np.log10(np.clip(ratio, 1e-30, 1e30)))
