"""A modem as a chain: an AGC, a matched filter, and an equaliser with two taps to a symbol."""

from dataclasses import dataclass

import numpy as np

import bittrue
import floatref
from fixedpoint import NLMS, Kernel, Signal, chain
from fixedpoint.language import abs2, dot, ldexp, push


class AGC(Kernel):
    """Brings the mean power to 1. The gain changes by a factor, so it is as fast at any level."""

    @staticmethod
    def declare(p):
        yield Signal("x", "input", "Q4.12", "sample from the ADC", complex=True)
        yield Signal("y", "output", "Q3.13", "sample at unit power", complex=True)
        yield Signal("error", "internal", "Q3.13", "power that is lacking")
        yield Signal("gain", "state", "UQ4.18", "at most 8", value=1)

    @staticmethod
    def step(s, p):
        s.y = s.gain * s.x
        s.error = max(1 - abs2(s.y), -3)
        s.gain = min(s.gain + ldexp(s.gain * s.error, -9), 8)


@dataclass(frozen=True, kw_only=True)
class Pulse(floatref.Params):
    """A root-raised-cosine pulse, with two samples to a symbol."""

    rolloff: float = floatref.param(0.25, "excess bandwidth", above=0, at_most=1)
    span: int = floatref.param(6, "length in symbols", at_least=1, at_most=64)

    def samples(self):
        """The pulse at unit energy, from its spectrum. Frequencies are in cycles per symbol."""
        edge = (np.fft.rfftfreq(4096, 1 / 2) - 1 / 2) / self.rolloff + 1 / 2
        pulse = np.fft.irfft(np.cos(np.pi / 2 * edge.clip(0, 1)))
        kept = np.roll(pulse, self.span)[: 2 * self.span + 1]
        return kept / np.linalg.norm(kept)


class MatchedFilter(Kernel):
    """An FIR filter whose real coefficients are the pulse."""

    Params = Pulse

    @staticmethod
    def declare(p):
        h = p.samples()
        yield Signal("x", "input", "Q3.13", "sample", shape=(1,), complex=True)
        yield Signal("h", "constant", "Q1.15", "coefficients", shape=h.shape, value=h)
        yield Signal("line", "state", "exact", "delay line", shape=h.shape, complex=True)
        yield Signal("hx", "internal", "exact", "products", shape=h.shape, complex=True)
        yield Signal("y", "output", "Q4.12", "filtered sample", complex=True)

    @staticmethod
    def step(s, p):
        push(s.line, s.x)
        s.y = dot(s.h, s.line, s.hx)


# The equaliser takes two samples in a step, so the parts before it run twice.
Modem = chain(
    {
        "agc": AGC,
        "mf": MatchedFilter,
        "eq": NLMS.design(taps=16, stride=2, complex=True, epsilon=1),
    },
    {"agc.x": "x", "mf.x": "agc.y", "eq.x": "mf.y", "eq.d": "d", "y": "eq.y", "e": "eq.e"},
)

# The matched filter delays by half of its span. The AGC has to make up for the link's low gain.
LINK = bittrue.SingleCarrierLink(samples_per_symbol=2, latency=3, gain=0.2, training=500)
MODEL = bittrue.Model("modem", "AGC, matched filter and equaliser", Modem, links={"link": LINK})
