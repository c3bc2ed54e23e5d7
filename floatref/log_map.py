"""The log-MAP (BCJR) decoder of the 64-state code, from state 0 to state 0."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from floatref._blocks.trellis import CODE, LABELS, STATES, TAIL, coded_length
from floatref._model.jit import compiled, step
from floatref._model.kernel import Array, Kernel, Port
from floatref._model.params import Params, param

_HALF = STATES // 2
_BUTTERFLIES = np.array(CODE[:, :STATES:2], np.float64)
#: Up to this LLR no state's probability can underflow.
_SAFE_LLR = 30.0
_LARGEST_LLR = 1e100
_IMPOSSIBLE = 1e200
_MIN_PROBABILITY = 1e-300


@dataclass(frozen=True, kw_only=True)
class TableParams(Params):
    """How finely the fixed twin tabulates a function of an LLR. The float kernel ignores it."""

    resolution: int = param(
        3, "fraction bits of an LLR that address a table", at_least=0, at_most=10
    )

    @property
    def density(self) -> int:
        """The number of table entries for each unit of LLR."""
        return 1 << self.resolution


@dataclass(frozen=True, kw_only=True)
class LogMAPParams(TableParams):
    """Parameters of `LogMAP`."""

    frame_bits: int = param(1000, "information bits in a frame", at_least=1, at_most=1 << 16)
    correction: Literal["table", "max-log"] = param(
        "table", "the log correction: from a table (exact in float), or left out"
    )
    ceiling: float = param(
        240.0, "limit on the state metrics, in fixed point only", at_least=1, at_most=2**20
    )


@step
def _min_star(a: float, b: float, exact: bool) -> float:
    """-ln(e^-a + e^-b), or its max-log approximation."""
    return min(a, b) - math.log1p(math.exp(-abs(a - b))) if exact else min(a, b)


@step
def _label_llr(by_label: Array, bit: int, exact: bool) -> float:
    zero = one = _IMPOSSIBLE
    for label in range(8):
        if label & bit:
            one = _min_star(one, by_label[label], exact)
        else:
            zero = _min_star(zero, by_label[label], exact)
    return one - zero


@step
def _branch_cost(pair: Array, label: int) -> float:
    return float((label >> 1 & 1) * pair[0] + (label & 1) * pair[1])


@compiled
def _decode_costs(llr: Array, labels: Array, exact: bool, posterior: Array) -> None:
    """The forward and backward recursions on costs, which are negative log probabilities."""
    alpha, beta = (
        np.full((len(llr) + 1, STATES), _IMPOSSIBLE),
        np.full((len(llr) + 1, STATES), _IMPOSSIBLE),
    )
    alpha[0, 0] = beta[-1, 0] = 0.0
    by_label = np.empty(8)
    for t in range(len(llr)):
        for branch in range(2 * STATES):
            cost = alpha[t, branch % STATES] + _branch_cost(llr[t], labels[branch])
            alpha[t + 1, branch >> 1] = _min_star(alpha[t + 1, branch >> 1], cost, exact)
    for t in range(len(llr) - 1, -1, -1):
        by_label[:] = _IMPOSSIBLE
        for branch in range(2 * STATES):
            state, label = branch % STATES, labels[branch]
            cost = beta[t + 1, branch >> 1] + _branch_cost(llr[t], label)
            beta[t, state] = _min_star(beta[t, state], cost, exact)
            by_label[label] = _min_star(by_label[label], alpha[t, state] + cost, exact)
        for i in range(3):
            posterior[t, i] = _label_llr(by_label, 4 >> i, exact)


@step
def _branch_odds(a: float, b: float, first: float, second: float) -> tuple[float, float]:
    """Two branches of a butterfly have the bits `first` and `second`, and two the opposite."""
    same = (a if first else 1.0) * (b if second else 1.0)
    return same, (1.0 if first else a) * (1.0 if second else b)


@compiled
def _decode_odds(odds: Array, code: Array, sums: Array) -> None:
    """The forward and backward recursions on probabilities, which need no logarithm.

    `sums[t, i, b]` is proportional to the probability that bit i is b.
    """
    half = code.shape[1]  # with a constant here, the loops would be unrolled and not vectorised
    alpha, beta, after = np.zeros((len(odds) + 1, STATES)), np.zeros(STATES), np.zeros(STATES)
    alpha[0, 0] = after[0] = total = 1.0
    for t in range(len(odds)):
        a, b, scale, total = odds[t, 0], odds[t, 1], 1 / total, 0.0
        for j in range(half):
            same, opposite = _branch_odds(a, b, code[0, j], code[1, j])
            even, odd = scale * alpha[t, 2 * j], scale * alpha[t, 2 * j + 1]
            beta[j], beta[j + _HALF] = even * same + odd * opposite, even * opposite + odd * same
        for i in range(2 * half):
            alpha[t + 1, i] = beta[i]
            total += beta[i]
    total = 1.0
    for t in range(len(odds) - 1, -1, -1):
        a, b, scale, total = odds[t, 0], odds[t, 1], 1 / total, 0.0
        u0 = u1 = a0 = a1 = b0 = b1 = 0.0
        for j in range(half):
            same, opposite = _branch_odds(a, b, code[0, j], code[1, j])
            even, odd = alpha[t, 2 * j], alpha[t, 2 * j + 1]
            zero, one = scale * after[j], scale * after[j + _HALF]
            beta[2 * j], beta[2 * j + 1] = (
                zero * same + one * opposite,
                zero * opposite + one * same,
            )
            total += (zero + one) * (same + opposite)
            u0 += zero * (even * same + odd * opposite)
            u1 += one * (even * opposite + odd * same)
            via_same = same * (even * zero + odd * one)
            via_opposite = opposite * (even * one + odd * zero)
            a0 += via_opposite if code[0, j] else via_same
            a1 += via_same if code[0, j] else via_opposite
            b0 += via_opposite if code[1, j] else via_same
            b1 += via_same if code[1, j] else via_opposite
        sums[t, 0, 0], sums[t, 1, 0], sums[t, 2, 0] = u0, a0, b0
        sums[t, 0, 1], sums[t, 1, 1], sums[t, 2, 1] = u1, a1, b1
        beta, after = after, beta


def _posterior(llr: Array, exact: bool) -> Array:
    """The LLRs of the information bit and of both coded bits, for each step of the trellis."""
    if exact and np.abs(llr).max() <= _SAFE_LLR:
        sums = np.empty((len(llr), 3, 2))
        _decode_odds(np.exp(-llr), _BUTTERFLIES, sums)
        sums[-TAIL:, 0] = 1  # the tail bits are known, and their LLRs are not output
        if sums.min() > _MIN_PROBABILITY:
            logs = np.log(sums)
            return np.asarray(logs[..., 0] - logs[..., 1])
    posterior = np.empty((len(llr), 3))
    _decode_costs(llr, LABELS, exact, posterior)
    return posterior


class LogMAP(Kernel[LogMAPParams]):
    """`process(llr)` gives `extrinsic` and `info`. A step is one frame; an LLR is ln P(0)/P(1).

    >>> LogMAP(frame_bits=3).process([2.0] * 18).info > 0
    array([[ True,  True,  True]])
    """

    Params = LogMAPParams

    def ports(self) -> dict[str, Port]:
        """The LLRs of a frame's coded bits."""
        return {"llr": Port((coded_length(self.params.frame_bits),))}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Decode each frame by itself."""
        p, llr = self.params, np.clip(inputs[0], -_LARGEST_LLR, _LARGEST_LLR)
        extrinsic, info = np.empty_like(llr), np.empty((len(llr), p.frame_bits))
        for n, frame in enumerate(llr):
            posterior = _posterior(frame.reshape(-1, 2), p.correction == "table")
            extrinsic[n], info[n] = posterior[:, 1:].ravel() - frame, posterior[: p.frame_bits, 0]
        return {"extrinsic": extrinsic, "info": info}
