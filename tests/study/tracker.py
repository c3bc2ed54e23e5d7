"""A tiny adaptive model that stalls: it averages the channel's gain, and removes it.

Its step size falls from 2^-6 to 2^-9. A short word keeps up while the steps are large, so a short
trial shows no loss, but it cannot follow a new channel afterwards.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

import bittrue
import fixedpoint
import floatref
from bittrue.links.link import bit_errors, random_signs
from fixedpoint import Signal
from fixedpoint.language import ldexp
from floatref import param

FAST_STEPS = 1000


@dataclass(frozen=True, kw_only=True)
class Params(floatref.Params):
    shift: int = param(9, "the step size after the start is 2^-shift")


class Fixed(fixedpoint.Kernel):
    Params = Params

    @staticmethod
    def declare(p):
        yield Signal("x", "input", "Q4.20", "the bit, an offset and noise")
        yield Signal("d", "input", "Q2.22", "the bit")
        yield Signal("offset", "state", "Q4.20", "the estimate")
        yield Signal("n", "state", "UQ11.0", "steps so far", sized=False)
        yield Signal("mu", "constant", "UQ0.24", "step size", value=2.0**-p.shift, sized=False)
        yield Signal("y", "output", "Q4.20", "x without the offset")

    @staticmethod
    def step(s, p):
        s.y = s.x - s.offset
        if s.n < FAST_STEPS:
            s.offset = s.offset + (s.y - s.d) * ldexp(1, -6)
            s.n = s.n + 1
        else:
            s.offset = s.offset + (s.y - s.d) * s.mu


class Float(floatref.Kernel):
    Params = Params

    def ports(self):
        return {"x": floatref.Port(), "d": floatref.Port()}

    def initial_state(self):
        return {"offset": np.zeros(()), "n": np.zeros(())}

    def run(self, x, d):
        registers, fast = self.registers, int(max(FAST_STEPS - self.registers["n"], 0))
        offsets = [float(registers["offset"])]
        for part, mu in ((slice(fast), 2.0**-6), (slice(fast, None), 2.0**-self.params.shift)):
            if len(x[part]):
                offsets += [
                    *lfilter([mu], [1, mu - 1], (x - d)[part], zi=[(1 - mu) * offsets[-1]])[0]
                ]
        registers["offset"] = np.array(offsets[-1])
        registers["n"] = np.minimum(registers["n"] + len(x), FAST_STEPS)
        return {"y": x - np.array(offsets[:-1])}


@dataclass(frozen=True, kw_only=True)
class Link(bittrue.Link):
    def trials(self, rng, params, ebn0_db):
        offset, sigma = rng.uniform(-1, 1), 10 ** (-ebn0_db / 20) / 2**0.5
        while True:
            sent = random_signs(rng, 1000)
            yield bittrue.Trial({"x": sent + offset + sigma * rng.standard_normal(1000), "d": sent})

    def score(self, trial, params, outputs):
        y, sent = outputs["y"][200:], trial.inputs["d"][200:]
        return bittrue.Score(int(bit_errors(y, sent).sum()), len(y), margins=y * sent)


MODEL = bittrue.Model("tracker", "an offset canceller", Fixed, Float, {"link": Link()}, ebn0_db=7)
NAME = f"{__file__}:MODEL"
