"""The log-MAP (BCJR) decoder of the 64-state code, from state 0 to state 0."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from floatref._jit import compiled, step
from floatref._kernel import Array, Kernel, Port
from floatref._params import Params, param
from floatref._trellis import LABELS, STATES, TAIL, coded_length

_HALF = STATES // 2
#: Up to this LLR no state's probability can underflow.
_SAFE_LLR = 30.0
_LARGEST_LLR = 1e100
_NEVER = 1e200
_RAREST = 1e-300


@dataclass(frozen=True, kw_only=True)
class TableParams(Params):
    """How finely the fixed twin tabulates a function of an LLR. The float kernel ignores it."""

    resolution: int = param(
        3, "fraction bits of an LLR that address a table", at_least=0, at_most=10
    )

    @property
    def density(self) -> int:
        """Entries for each unit of LLR."""
        return 1 << self.resolution


@dataclass(frozen=True, kw_only=True)
class LogMAPParams(TableParams):
    """Parameters of `LogMAP`."""

    frame_bits: int = param(1000, "information bits in a frame", at_least=1, at_most=1 << 16)
    correction: Literal["table", "max-log"] = param(
        "table", "the log correction: from a table (exact in float), or left out"
    )
    ceiling: float = param(60.0, "highest state metric; float has none", at_least=1, at_most=2**20)


@step
def _min_star(a: float, b: float, exact: bool) -> float:
    """-ln(e^-a + e^-b), or its max-log approximation."""
    return min(a, b) - math.log1p(math.exp(-abs(a - b))) if exact else min(a, b)


@step
def _label_llr(by_label: Array, bit: int, exact: bool) -> float:
    zero = one = _NEVER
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
    """The recursions on costs, which are negative log probabilities."""
    alpha, beta = np.full((len(llr) + 1, STATES), _NEVER), np.full((len(llr) + 1, STATES), _NEVER)
    alpha[0, 0] = beta[-1, 0] = 0.0
    by_label = np.empty(8)
    for t in range(len(llr)):
        for branch in range(2 * STATES):
            cost = alpha[t, branch % STATES] + _branch_cost(llr[t], labels[branch])
            alpha[t + 1, branch >> 1] = _min_star(alpha[t + 1, branch >> 1], cost, exact)
    for t in range(len(llr) - 1, -1, -1):
        by_label[:] = _NEVER
        for branch in range(2 * STATES):
            state, label = branch % STATES, labels[branch]
            cost = beta[t + 1, branch >> 1] + _branch_cost(llr[t], label)
            beta[t, state] = _min_star(beta[t, state], cost, exact)
            by_label[label] = _min_star(by_label[label], alpha[t, state] + cost, exact)
        for i in range(3):
            posterior[t, i] = _label_llr(by_label, 4 >> i, exact)


@step
def _branch_odds(odds: Array, first: Array, second: Array, same: Array, opposite: Array) -> None:
    """Two branches of butterfly j have the coded bits of the branch 2j, and two the opposite."""
    a, b = odds[0], odds[1]
    for j in range(_HALF):
        same[j] = (a if first[j] else 1.0) * (b if second[j] else 1.0)
        opposite[j] = (1.0 if first[j] else a) * (1.0 if second[j] else b)


@step
def _normalise(metrics: Array) -> None:
    total = 0.0
    for i in range(STATES):
        total += metrics[i]
    scale = 1 / total
    for i in range(STATES):
        metrics[i] *= scale


@compiled
def _decode_odds(odds: Array, first: Array, second: Array, sums: Array) -> None:
    """The same on probabilities, with no logarithm inside. `sums[t, i, b]` is P(bit i is b)."""
    alpha, beta, after = np.zeros((len(odds) + 1, STATES)), np.zeros(STATES), np.zeros(STATES)
    alpha[0, 0] = after[0] = 1.0
    same, opposite = np.empty(_HALF), np.empty(_HALF)
    for t in range(len(odds)):
        _branch_odds(odds[t], first, second, same, opposite)
        for j in range(_HALF):
            even, odd = alpha[t, 2 * j], alpha[t, 2 * j + 1]
            alpha[t + 1, j] = even * same[j] + odd * opposite[j]
            alpha[t + 1, j + _HALF] = even * opposite[j] + odd * same[j]
        _normalise(alpha[t + 1])
    for t in range(len(odds) - 1, -1, -1):
        _branch_odds(odds[t], first, second, same, opposite)
        u0 = u1 = a0 = a1 = b0 = b1 = 0.0
        for j in range(_HALF):
            even, odd, zero, one = alpha[t, 2 * j], alpha[t, 2 * j + 1], after[j], after[j + _HALF]
            beta[2 * j] = zero * same[j] + one * opposite[j]
            beta[2 * j + 1] = zero * opposite[j] + one * same[j]
            u0 += zero * (even * same[j] + odd * opposite[j])
            u1 += one * (even * opposite[j] + odd * same[j])
            via_same = same[j] * (even * zero + odd * one)
            via_opposite = opposite[j] * (even * one + odd * zero)
            a0 += via_opposite if first[j] else via_same
            a1 += via_same if first[j] else via_opposite
            b0 += via_opposite if second[j] else via_same
            b1 += via_same if second[j] else via_opposite
        sums[t, 0, 0], sums[t, 1, 0], sums[t, 2, 0] = u0, a0, b0
        sums[t, 0, 1], sums[t, 1, 1], sums[t, 2, 1] = u1, a1, b1
        _normalise(beta)
        for i in range(STATES):
            after[i] = beta[i]


def _posterior(llr: Array, exact: bool) -> Array:
    """The LLRs of the information bit and of both coded bits, for each step of the trellis."""
    if exact and np.abs(llr).max() <= _SAFE_LLR:
        sums, labels = np.empty((len(llr), 3, 2)), LABELS[:STATES:2]
        _decode_odds(np.exp(-llr), labels & 2, labels & 1, sums)
        sums[-TAIL:, 0] = 1  # the tail is certain, and nobody asks for it
        if sums.min() > _RAREST:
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
