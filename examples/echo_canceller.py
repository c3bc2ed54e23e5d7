"""An echo canceller that no options of `lms` or `nlms` describe, as a kernel of one's own.

It has the arithmetic of DAHDI's `sec`. The error is divided by the mean magnitude of x and then
limited. The weights are held while both ends talk, and the output is muted on a quiet line.
"""

import bittrue
from fixedpoint import Kernel, Signal
from fixedpoint.language import clip, copy, dot, ldexp, push

TAPS = 32
HOLD_STEPS = 600


class EchoCanceller(Kernel):
    @staticmethod
    def declare(p):
        yield Signal("x", "input", "Q1.15", "the signal that is sent", shape=(1,))
        yield Signal("d", "input", "Q1.15", "the signal that returns")
        yield Signal("line", "state", "exact", "delay line", shape=(TAPS,))
        yield Signal("coef", "internal", "Q0.16:floor:wrap", "top halves of w", shape=(TAPS,))
        yield Signal("wx", "internal", "exact", "products", shape=(TAPS,))
        yield Signal("echo", "internal", "Q1.15:floor:wrap", "estimate of the echo")
        yield Signal("e", "internal", "Q1.15:floor:wrap", "d without the echo")
        yield Signal("hold", "state", "UQ10.0", "steps until w adapts again", sized=False)
        yield Signal("ratio", "internal", "Q16.16:to-zero", "normalised error")
        yield Signal("gain", "internal", "Q-6.17:floor", "limited error")
        yield Signal("w", "state", "Q0.32:floor:wrap", "weights", shape=(TAPS,))
        yield Signal("x_level", "state", "UQ1.15:floor", "mean magnitude of x")
        yield Signal("d_level", "state", "UQ1.15:floor", "mean magnitude of d")
        yield Signal("y", "output", "Q1.15", "e, or 0 on a quiet line")

    @staticmethod
    def step(s, p):
        push(s.line, s.x)
        copy(s.coef, s.w)
        s.echo = dot(s.coef, s.line, s.wx)
        s.e = s.d - s.echo
        s.hold = max(s.hold - 1, 0)
        if s.x_level <= ldexp(1, -7) or s.d_level <= ldexp(1, -9):
            s.hold = 0
        elif s.x_level <= 2 * s.d_level:
            s.hold = HOLD_STEPS
        elif s.hold == 0:
            s.ratio = s.e / s.x_level
            s.gain = clip(ldexp(s.ratio, -5), ldexp(-1, -8), ldexp(1, -8))
            for i in range(TAPS):
                s.w[i] += s.gain * s.line[i]
        s.x_level += ldexp(abs(s.x[0]) - s.x_level, -5)
        s.d_level += ldexp(abs(s.d) - s.d_level, -5)
        s.y = s.e if s.d_level >= ldexp(1, -10) else 0


MODEL = bittrue.Model("echo-canceller", "line echo canceller", EchoCanceller)
