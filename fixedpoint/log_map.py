"""The log-MAP (BCJR) decoder of the 64-state code, from state 0 to state 0.

Metrics are costs, that is negative log probabilities, so the best state has the metric 0 and no
word needs a sign. Every inner loop runs across the states.
"""

from collections.abc import Iterator
from functools import partial

from fixedpoint._blocks.llr_tables import FRACTION_BITS, correction_table, look_up
from fixedpoint._engine.signal import Signal
from fixedpoint._model.kernel import Kernel
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Value, Vector, clip, index
from floatref.internals import BY_LABEL, CODE, STATES, TAIL, LogMAPParams

_HALF = STATES // 2


class LogMAP(Kernel):
    """`process(llr)` gives the words of `extrinsic` and `info`. A step is one frame.

    >>> LogMAP(frame_bits=3).process([16] * 18).info > 0
    array([[ True,  True,  True]])
    """

    Params = LogMAPParams

    @staticmethod
    def step(s: Signals, p: LogMAPParams) -> None:
        """Forward, backward, and then the LLRs of all three bits of each branch."""
        steps = p.frame_bits + TAIL
        for i in range(1, STATES):
            s.alpha[0, i] = s.ceiling
            s.beta[steps, i] = s.ceiling
        for t in range(steps):
            _forward(s, p, t)
        for t in range(steps - 1, -1, -1):
            _sum_by_label(s, p, t)
            _backward(s, p, t)
        for t in range(steps):
            c = s.by_label[:, t]
            s.extrinsic[2 * t] = _llr(s, p, c, 2, 1, 4) - s.llr[2 * t]
            s.extrinsic[2 * t + 1] = _llr(s, p, c, 1, 2, 4) - s.llr[2 * t + 1]
        for t in range(p.frame_bits):
            s.info[t] = _llr(s, p, s.by_label[:, t], 4, 1, 2)

    @staticmethod
    def declare(p: LogMAPParams) -> Iterator[Signal]:
        """The signals. Only the stored metrics and the outputs can lose bits."""
        steps, range_bits = p.frame_bits + TAIL, Format.holding(p.ceiling, 16, False).integer_bits
        metric = str(Format(range_bits, FRACTION_BITS, signed=False))
        result = str(Format(range_bits + 1, FRACTION_BITS))
        metrics = partial(Signal, shape=(steps + 1, STATES))
        yield Signal("llr", "input", "Q5.3", "LLRs of the coded bits", shape=(2 * steps,))
        yield from _constants(p, metric)
        equation = "min* of alpha[t] + cost over the two branches into a state"
        yield Signal(
            "forward", "internal", "exact", "alpha before normalising", equation, shape=(STATES,)
        )
        equation = "[t+1, i] = min(forward[i] - min(forward), ceiling)"
        yield metrics("alpha", "internal", metric, "forward metrics", equation)
        equation = "min* of beta[t+1] + cost over the two branches out of a state"
        yield Signal(
            "backward", "internal", "exact", "beta before normalising", equation, shape=(STATES,)
        )
        equation = "[t, i] = min(backward[i] - min(backward), ceiling)"
        yield metrics("beta", "internal", metric, "backward metrics", equation)
        yield from _tree_signals(steps)
        equation = "[2t] = LLR(2, 1, 4) - llr[2t]; [2t+1] = LLR(1, 2, 4) - llr[2t+1]"
        meaning = "extrinsic LLRs of the coded bits"
        yield Signal("extrinsic", "output", result, meaning, equation, shape=(2 * steps,))
        # Rounded down, an LLR keeps its sign, which is the decision.
        meaning, spec = "LLRs of the information bits", f"{result}:floor"
        yield Signal("info", "output", spec, meaning, "LLR(4, 1, 2)", shape=(p.frame_bits,))


def _min_star(s: Signals, p: LogMAPParams, a: Value, b: Value) -> Value:
    """The min* operation: -ln(e^-a + e^-b) by a table, or its max-log approximation."""
    return min(a, b) if p.correction == "max-log" else min(a, b) - look_up(s.table, p, a - b)


def _costs(s: Signals, t: Value, j: Value) -> tuple[Value, Value]:
    """Two branches of butterfly j have the coded bits of the branch 2j, and two the opposite."""
    first, second = s.llr[2 * t], s.llr[2 * t + 1]
    same = (first if s.code[0, j] > 0 else 0) + (second if s.code[1, j] > 0 else 0)
    return same, first + second - same


def _forward(s: Signals, p: LogMAPParams, t: Value) -> None:
    for j in range(_HALF):
        same, opposite = _costs(s, t, j)
        even, odd = s.alpha[t, 2 * j], s.alpha[t, 2 * j + 1]
        s.forward[j] = _min_star(s, p, even + same, odd + opposite)
        s.forward[j + _HALF] = _min_star(s, p, even + opposite, odd + same)
    _normalise(s, s.alpha[t + 1], s.forward)


def _backward(s: Signals, p: LogMAPParams, t: Value) -> None:
    for j in range(_HALF):
        same, opposite = _costs(s, t, j)
        zero, one = s.beta[t + 1, j], s.beta[t + 1, j + _HALF]
        s.backward[2 * j] = _min_star(s, p, zero + same, one + opposite)
        s.backward[2 * j + 1] = _min_star(s, p, zero + opposite, one + same)
    _normalise(s, s.beta[t], s.backward)


def _normalise(s: Signals, metrics: Vector, new: Vector) -> None:
    best = min(new[i] for i in range(STATES))
    for i in range(STATES):
        metrics[i] = clip(new[i] - best, 0, s.ceiling)  # the 0 is for the width analysis


def _sum_by_label(s: Signals, p: LogMAPParams, t: Value) -> None:
    """Branches with one label have one cost, so it is added after they have been combined."""
    for i in range(2 * STATES):
        branch = index(s.branches[i]) & (2 * STATES - 1)
        s.tree128[i] = s.alpha[t, branch & (STATES - 1)] + s.beta[t + 1, branch >> 1]
    _halve(s, p, s.tree64, s.tree128, 64)
    _halve(s, p, s.tree32, s.tree64, 32)
    _halve(s, p, s.tree16, s.tree32, 16)
    first, second = s.llr[2 * t], s.llr[2 * t + 1]
    for i in range(8):
        cost = (first if i & 2 else 0) + (second if i & 1 else 0)
        s.by_label[i, t] = _min_star(s, p, s.tree16[i], s.tree16[i + 8]) + cost


def _halve(s: Signals, p: LogMAPParams, target: Vector, source: Vector, half: int) -> None:
    for i in range(half):
        target[i] = _min_star(s, p, source[i], source[i + half])


def _llr(s: Signals, p: LogMAPParams, c: Vector, bit: int, a: int, b: int) -> Value:
    """The LLR of one bit of the label. `a` and `b` are the other two bits."""
    return _four(s, p, c, bit, a, b) - _four(s, p, c, 0, a, b)


def _four(s: Signals, p: LogMAPParams, c: Vector, i: int, a: int, b: int) -> Value:
    pairs = _min_star(s, p, c[i], c[i + a]), _min_star(s, p, c[i + b], c[i + a + b])
    return _min_star(s, p, pairs[0], pairs[1])


def _constants(p: LogMAPParams, metric: str) -> Iterator[Signal]:
    wiring = partial(Signal, role="constant", sized=False)
    yield Signal("ceiling", "constant", metric, "highest metric", value=p.ceiling)
    if p.correction == "table":
        table = correction_table(p.resolution)
        equation = f"ln(1 + exp(-i / {p.density})); the last is 0"
        format, shape = f"UQ0.{max(p.resolution, FRACTION_BITS)}", (len(table),)
        yield Signal(
            "table", "constant", format, "log correction", equation, shape=shape, value=table
        )
    code, meaning = CODE[:, :STATES:2], "the coded bits of the branch 2j"
    yield wiring("code", default="UQ2.0", meaning=meaning, shape=code.shape, value=code)
    meaning = "[8n + c] is the n-th lowest branch with the label c"
    yield wiring("branches", default="UQ7.0", meaning=meaning, shape=BY_LABEL.shape, value=BY_LABEL)


def _tree_signals(steps: int) -> Iterator[Signal]:
    equation = "alpha[t, branches[i] & 63] + beta[t+1, branches[i] >> 1]"
    yield Signal(
        "tree128", "internal", "exact", "alpha + beta of each branch", equation, shape=(128,)
    )
    for n in (64, 32, 16):
        equation = f"min*(tree{2 * n}[i], tree{2 * n}[i+{n}])"
        yield Signal(
            f"tree{n}", "internal", "exact", "branches combined in pairs", equation, shape=(n,)
        )
    equation = "[c, t] = min*(tree16[c], tree16[c+8]) + cost of the label c"
    yield Signal("by_label", "internal", "exact", "cost of each label", equation, shape=(8, steps))
