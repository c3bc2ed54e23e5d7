"""An example kernel: sign-error LMS. Try `bittrue show examples/sign_lms.py:MODEL`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import bittrue
import fixedpoint
import floatref
from fixedpoint import Signal
from fixedpoint.language import Signals, dot, push, sign


@dataclass(frozen=True, kw_only=True)
class Params(floatref.Params):
    """The parameters that `-p` sets, for the fixed-point kernel and its float reference."""

    taps: int = floatref.param(16, "number of weights", at_least=1, at_most=1024)
    stride: int = floatref.param(1, "samples shifted in per step", at_least=1, at_most=1024)
    mu: float = floatref.param(2**-7, "step size", above=0)


class Fixed(fixedpoint.Kernel):
    """The datapath. Arithmetic is exact; assigning to a signal casts."""

    Params = Params

    @staticmethod
    def declare(p: Any) -> Iterator[Signal]:
        yield Signal("x", "input", "Q4.12", "samples, oldest first", shape=(p.stride,))
        yield Signal("d", "input", "Q4.12", "desired output")
        yield Signal("mu", "constant", "UQ-4.16", "step size", value=p.mu)
        yield Signal("line", "state", "exact", "delay line", "x", shape=(p.taps,))
        yield Signal("wx", "internal", "exact", "products", "w[i] * line[i]", shape=(p.taps,))
        yield Signal("y", "output", "Q4.12", "filter output", "sum(wx)")
        yield Signal("e", "output", "Q4.12", "error", "d - y")
        yield Signal("dw", "internal", "Q-1.17", "change", "sgn(e) * mu * line[i]", shape=(p.taps,))
        yield Signal("w", "state", "Q3.17", "weights", "w[i] + dw[i]", shape=(p.taps,))

    @staticmethod
    def step(s: Signals, p: Any) -> None:
        push(s.line, s.x)
        s.y = dot(s.w, s.line, s.wx)
        s.e = s.d - s.y
        for i in range(p.taps):
            s.dw[i] = sign(s.e) * s.mu * s.line[i]
            s.w[i] = s.w[i] + s.dw[i]


class Float(floatref.Kernel[Any]):
    """The reference that losses are measured against."""

    Params = Params

    def ports(self) -> dict[str, floatref.Port]:
        return {"x": floatref.Port((self.params.stride,)), "d": floatref.Port()}

    def initial_state(self) -> dict[str, np.ndarray]:
        return {"line": np.zeros(self.params.taps), "w": np.zeros(self.params.taps)}

    def run(self, *inputs: np.ndarray) -> dict[str, np.ndarray]:
        (x, d), (line, w) = inputs, self.registers.values()
        y = np.empty_like(d)
        for n in range(len(d)):
            line[:] = np.concatenate([x[n, ::-1], line])[: len(line)]
            y[n] = w @ line
            w += (self.params.mu if d[n] >= y[n] else -self.params.mu) * line
        return {"y": y, "e": d - y}


LINKS = {"link": bittrue.AsynchronousLink(), "identify": bittrue.IdentificationLink()}
MODEL = bittrue.Model("sign-lms", "sign-error LMS filter", Fixed, Float, LINKS)
