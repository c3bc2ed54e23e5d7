"""What the margins of a trial say about its errors, if each group of them is nearly Gaussian."""

import math
from statistics import NormalDist

import numpy as np

from floatref.internals import Array, compiled

#: An error this many standard deviations below its group's mean is an outlier. Gaussian noise makes
#: one in 1e9 bits.
OUTLIER = 6.0

_LOWEST_SINR = 0.01
_SHAPE_FROM = 500  # the skewness and kurtosis of a smaller group are too noisy to help
_FURTHEST, _LARGEST_SHIFT = 3.2, 0.3  # in standard deviations; beyond them the expansion fails


def expected_ber(margins: Array) -> tuple[float, int, float]:
    """The BER that the margins predict, their outliers, and their LSB in standard deviations.

    The BER is the mean over the groups of Q(mean / standard deviation). For large groups that
    ratio is first corrected for skewness and kurtosis, by the expansion of Cornish and Fisher.
    """
    ratios, shifts, outliers, coarseness = _shapes(_groups(margins))
    tails = [math.erfc(ratio / math.sqrt(2)) / 2 for ratio in (ratios + shifts).tolist()]
    return sum(tails) / max(len(tails), 1), outliers, coarseness


def noise_to_signal(margins: Array) -> float:
    """The mean over the groups of 1 / SINR. It is 100 for a receiver that has lost the signal."""
    ratios: list[float] = _shapes(_groups(margins))[0].tolist() or [0.0]
    return sum(1 / max(max(ratio, 0) ** 2, _LOWEST_SINR) for ratio in ratios) / len(ratios)


def shifted(ber: float, before: float, after: float) -> float:
    """A BER, with as much noise added as takes another BER from `before` to `after`."""

    def noise(value: float) -> float:
        return NormalDist().inv_cdf(min(max(value, 1e-300), 0.49)) ** -2

    total = max(noise(ber) + noise(after) - noise(before), noise(ber) / 2)
    return ber if before == after else math.erfc((2 * total) ** -0.5) / 2


def _groups(margins: Array) -> Array:
    groups = np.ascontiguousarray(margins, np.float64)
    return groups.reshape(-1, groups.shape[-1])


@compiled
def _shapes(groups: Array) -> tuple[Array, Array, int, float]:
    """For each group, mean / standard deviation and its correction; then as `expected_ber`.

    The ratio is 0 for outputs that are all 0 or not finite, and at most 1e6.
    """
    ratios, shifts = np.zeros(len(groups)), np.zeros(len(groups))
    outliers, coarseness, count = 0, 0.0, groups.shape[1]
    for number, group in enumerate(groups):
        mean, second, third, fourth, least = group.sum() / count, 0.0, 0.0, 0.0, 0.0
        for value in group:
            square = (value - mean) * (value - mean)
            second += square
            third += square * (value - mean)
            fourth += square * square
            least = min(least, value)
        variance = max(second / (count - 1), 1e-12 * mean * mean)
        if not 0 < variance < np.inf:
            continue
        deviation = np.sqrt(variance)
        scale, bits = 2.0 ** (20 - math.frexp(deviation)[1]), 0
        for value in group:
            bits |= int(min(abs(value) * scale, 2.0**60))
        lsb = min((bits & -bits) / scale, deviation)
        coarseness = max(coarseness, lsb / deviation)
        # A word that rounds to 0 has lost its sign. That costs as much as noise of LSB^2 / 4, of
        # which the variance shows a third.
        ratios[number] = ratio = mean / np.sqrt(variance + lsb * lsb / 6)
        limit = min(mean - OUTLIER * deviation, 0.0)
        if least < limit:
            outliers += np.sum(group < limit)
        if count >= _SHAPE_FROM and ratio > 1 and fourth < np.inf:
            skewness = third / count / (variance * deviation)
            kurtosis = fourth / count / (variance * variance) - 3 + 12 / count
            z = min(ratio, _FURTHEST)
            shift = skewness * (z * z - 1) / 6 - kurtosis * z * (z * z - 3) / 24
            shifts[number] = min(max(shift, -_LARGEST_SHIFT), _LARGEST_SHIFT) * ratio / z
    return ratios, shifts, outliers, coarseness
