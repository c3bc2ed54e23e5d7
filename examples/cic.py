"""A CIC decimator, with each stage pruned by Hogenauer's method. One step gives one output.

Hogenauer, "An Economical Class of Digital Filters for Decimation and Interpolation", 1981.
"""

import math
from dataclasses import dataclass

import numpy as np

import bittrue
import floatref
from fixedpoint import Kernel, Signal
from fixedpoint.language import ldexp, unrolled


@dataclass(frozen=True, kw_only=True)
class Params(floatref.Params):
    """The defaults are the example in the paper."""

    stages: int = floatref.param(4, "integrators, and as many combs", at_least=1, at_most=8)
    rate: int = floatref.param(25, "input samples for each output", at_least=2, at_most=128)
    bits: int = floatref.param(16, "bits of the input and the output", at_least=4, at_most=32)

    @property
    def growth(self) -> int:
        """The number of bits that the filter's DC gain adds to a word."""
        return (self.rate**self.stages - 1).bit_length()


def noise_gains(p):
    """For each integrator and comb: the output variance that a unit variance at its input gives."""
    responses = [np.ones(1)]
    for k in range(2 * p.stages):
        if k < p.stages:
            responses.append(np.convolve(responses[-1], np.r_[1, np.zeros(p.rate - 1), -1]))
        else:
            responses.append(np.cumsum(responses[-1])[:-1])
    return [float(np.sum(response**2)) for response in responses[:0:-1]]


def pruned_bits(p):
    """The low bits that each stage can drop, if all together add no more noise than the output."""
    allowed = 4**p.growth / (2 * p.stages)
    return [max(math.floor(math.log2(allowed / gain) / 2), 0) for gain in noise_gains(p)]


class CIC(Kernel):
    """The registers wrap by design: all have the range of the output."""

    Params = Params

    @staticmethod
    def declare(p):
        formats = [f"Q{1 + p.growth}.{p.bits - 1 - low}:floor:wrap" for low in pruned_bits(p)]
        yield Signal("x", "input", f"Q1.{p.bits - 1}", "samples, oldest first", shape=(p.rate,))
        for k in range(p.stages):
            yield Signal(f"total_{k}", "state", formats[k], "integrator")
        for k in range(p.stages):
            yield Signal(f"last_{k}", "state", formats[p.stages + k], "the comb's input")
            yield Signal(f"comb_{k}", "internal", formats[p.stages + k], "its output")
        yield Signal("y", "output", f"Q1.{p.bits - 1}:floor")

    @staticmethod
    def step(s, p):
        for n in range(p.rate):
            for k in unrolled(p.stages):
                s.total[k] += s.total[k - 1] if k else s.x[n]
        for k in unrolled(p.stages):
            before = s.last[k]
            s.last[k] = s.comb[k - 1] if k else s.total[-1]
            s.comb[k] = s.last[k] - before
        s.y = ldexp(s.comb[-1], -p.growth)


MODEL = bittrue.Model("cic", "CIC decimator with Hogenauer's pruning", CIC)
