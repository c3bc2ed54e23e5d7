"""What the margins of a trial say about its errors, if each group of them is nearly Gaussian."""

import math

import numpy as np

from floatref.internals import Array, compiled

_LOWEST_SINR = 0.01


def expected_ber(margins: Array) -> float:
    """The mean over the groups of Q(mean / standard deviation)."""
    ratios = _ratios(margins)
    return sum(math.erfc(ratio / math.sqrt(2)) for ratio in ratios) / (2 * len(ratios))


def noise_to_signal(margins: Array) -> float:
    """The mean over the groups of 1 / SINR. It is 100 for a receiver that has lost the signal."""
    ratios = _ratios(margins)
    return sum(1 / max(max(ratio, 0) ** 2, _LOWEST_SINR) for ratio in ratios) / len(ratios)


def _ratios(margins: Array) -> list[float]:
    groups = np.ascontiguousarray(margins, np.float64)
    ratios: list[float] = _mean_over_spread(groups.reshape(-1, groups.shape[-1])).tolist()
    return ratios or [0.0]


@compiled
def _mean_over_spread(groups: Array) -> Array:
    """It is 0 for outputs that are all 0 or not finite, and at most 1e6."""
    ratios = np.zeros(len(groups))
    for number, group in enumerate(groups):
        total = squares = 0.0
        for value in group:
            total += value
            squares += value * value
        mean, count = total / len(group), len(group)
        variance = max((squares - total * mean) / (count - 1), 1e-12 * mean * mean)
        if 0 < variance < np.inf:
            ratios[number] = mean / np.sqrt(variance)
    return ratios
