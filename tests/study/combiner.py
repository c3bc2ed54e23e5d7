"""A tiny model whose BER and implementation loss are known in closed form.

It adds two noisy copies of a bit with weights 1 and g. Any g but 1 loses
10 log10(2 (1 + g^2) / (1 + g)^2) dB, and fading, drawn once a trial, clusters the errors.
"""

import math
from dataclasses import dataclass

import numpy as np

import bittrue
import fixedpoint
import floatref
from bittrue.links.link import Series, bit_errors, random_signs
from fixedpoint import Signal
from fixedpoint.language import count
from floatref import param


@dataclass(frozen=True, kw_only=True)
class Params(floatref.Params):
    g: float = param(1.0, "weight of the second copy")
    ideal: bool = param(False, "a variant in float alone")

    @property
    def float_only(self):
        return self.ideal


class Fixed(fixedpoint.Kernel):
    Params = Params

    @staticmethod
    def declare(p):
        if p.ideal:
            raise bittrue.InputError("the ideal combiner has no bit-true form")
        yield Signal("x", "input", "Q7.9", "the two copies", shape=(2,))
        yield Signal("g", "constant", "UQ2.14", "weight", value=p.g)
        yield Signal("gx", "internal", "Q6.10", "weighted copy")
        yield Signal("y", "output", "Q5.11:floor", "sum")

    @staticmethod
    def step(s, p):
        s.gx = s.g * s.x[1]
        s.y = s.x[0] + s.gx
        if s.y < 0:
            count(s, "negative")


class Float(floatref.Kernel):
    Params = Params

    def ports(self):
        return {"x": floatref.Port((2,))}

    def run(self, x):
        return {"y": x[:, 0] + self.params.g * x[:, 1]}


@dataclass(frozen=True, kw_only=True)
class Link(bittrue.Link):
    symbols: int = param(500, "bits in a trial")
    fading: bool = param(False, "Rayleigh block fading")
    gain: float = param(1.0, "gain in front of the ADC")
    remark: str = param("no remark", "a note for the report")

    def notes(self, params):
        return [self.remark]

    def trials(self, rng, params, ebn0_db):
        amplitude = math.sqrt(rng.exponential()) if self.fading else 1.0
        while True:
            sent = random_signs(rng, self.symbols)
            noise = rng.standard_normal((self.symbols, 2)) * 10 ** (-ebn0_db / 20)
            x = self.gain * (amplitude * sent[:, None] + noise)
            yield bittrue.Trial({"x": x}, (sent, amplitude * 10 ** (ebn0_db / 20)))

    def score(self, trial, params, outputs):
        wrong = bit_errors(outputs["y"], trial.truth[0])
        halves = Series.binned("iteration", "BER", wrong, (self.symbols + 1) // 2)
        return bittrue.Score(int(wrong.sum()), self.symbols, {"BER by half": halves})

    def yardsticks(self, trial, params):
        return {"theory": bittrue.Score(self.symbols * math.erfc(trial.truth[1]) / 2, self.symbols)}


def loss_db(g):
    return 10 * np.log10(2 * (1 + g**2) / (1 + g) ** 2)


MODEL = bittrue.Model("combiner", "two copies, added", Fixed, Float, {"link": Link()}, ebn0_db=6)
NAME = f"{__file__}:MODEL"
