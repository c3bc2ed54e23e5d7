"""A cascade of biquads in direct form I. Try `bittrue show examples/biquad.py:MODEL`."""

from scipy.signal import butter

import bittrue
from fixedpoint import Kernel, Signal

SOS = butter(4, 0.2, output="sos")


class Biquads(Kernel):
    @staticmethod
    def declare(p):
        yield Signal("x", "input", "Q1.15")
        yield Signal("c", "constant", "Q3.15", "b0 b1 b2 1 a1 a2", shape=SOS.shape, value=SOS)
        yield Signal("z", "state", "Q2.16", "x and each output, newest first", shape=(3, 3))
        yield Signal("y", "output", "Q1.15")

    @staticmethod
    def step(s, p):
        s.z[0, 0], s.z[0, 1], s.z[0, 2] = s.x, s.z[0, 0], s.z[0, 1]
        for k in range(len(s.c)):
            s.z[k + 1, 1], s.z[k + 1, 2] = s.z[k + 1, 0], s.z[k + 1, 1]
            past = s.c[k, 4] * s.z[k + 1, 1] + s.c[k, 5] * s.z[k + 1, 2]
            s.z[k + 1, 0] = sum(s.c[k, i] * s.z[k, i] for i in range(3)) - past
        s.y = s.z[-1, 0]


MODEL = bittrue.Model("biquads", "fourth-order Butterworth low-pass", Biquads)
