"""An equaliser that no options of `lms` describe, as a kernel of one's own.

It has the arithmetic of the pipelined `complexexponentials/lms-equalizer`, whose last product skips
the register of the adder tree. A step is one clock cycle, so each register is read before it is
written.
"""

import bittrue
from fixedpoint import Kernel, Signal
from fixedpoint.language import copy, dot, push, sign

TAPS = 7
LAG = 3  # the registers between a sample and its update: tree, total and gain


class Equaliser(Kernel):
    @staticmethod
    def declare(p):
        centre = [float(i == TAPS // 2) for i in range(TAPS)]
        yield Signal("x", "input", "Q4.7", "received sample", shape=(1,))
        yield Signal("mu", "constant", "Q1.7", "step size", value=2**-3)
        yield Signal("line", "state", "exact", "delay line", shape=(TAPS + LAG,))
        yield Signal("coef", "internal", "Q2.7:floor:keep-sign", "top bits of w", shape=(TAPS,))
        yield Signal("w", "state", "Q4.21::wrap", "weights", shape=(TAPS,), value=centre)
        yield Signal("y", "output", "Q2.7", "equalised sample, two cycles late")
        yield Signal("e", "internal", "Q1.7::wrap", "error against the decision")
        yield Signal("gain", "state", "exact", "scaled error")
        yield Signal("total", "state", "Q2.7:floor:keep-sign", "sum of all products")
        yield Signal("wx", "internal", "exact", "products but the last", shape=(TAPS - 1,))
        yield Signal("tree", "state", "exact", "sum of wx")

    @staticmethod
    def step(s, p):
        push(s.line, s.x)
        copy(s.coef, s.w)
        for i in range(TAPS):
            s.w[i] += s.gain * s.line[i + LAG]
        s.y = s.total
        s.e = sign(s.y) - s.y
        s.gain = s.mu * s.e
        s.total = s.tree + s.coef[TAPS - 1] * s.line[TAPS - 1]
        s.tree = dot(s.coef[: TAPS - 1], s.line, s.wx)


MODEL = bittrue.Model("equaliser", "pipelined decision-directed equaliser", Equaliser)
