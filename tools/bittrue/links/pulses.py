"""Raised-cosine pulses, as a receiver with one or two samples to a symbol sees them.

They use `math`, because NumPy's sine rounds differently on some processors.
"""

import math
from functools import lru_cache

import numpy as np

from floatref.internals import Array

#: A pulse is cut off this many symbols before and after its peak.
REACH = 8


def raised_cosine(t: float, rolloff: float) -> float:
    """The pulse after the matched filter, `t` symbols from its peak."""
    if t == round(t):
        return float(t == 0)
    sinc, edge = math.sin(math.pi * t) / (math.pi * t), 1 - (2 * rolloff * t) ** 2
    return sinc * (math.pi / 4 if abs(edge) < 1e-8 else math.cos(math.pi * rolloff * t) / edge)


def root_raised_cosine(t: float, rolloff: float) -> float:
    """The pulse that is sent, of unit energy, `t` symbols from its peak."""
    if abs(t) < 1e-8:
        return 1 + rolloff * (4 / math.pi - 1)
    edge, angle = 1 - (4 * rolloff * t) ** 2, math.pi * t
    if abs(edge) < 1e-8:
        sine, cosine = math.sin(abs(angle)), math.cos(angle)
        return rolloff / math.sqrt(2) * ((1 + 2 / math.pi) * sine + (1 - 2 / math.pi) * cosine)
    above = math.sin(angle * (1 - rolloff)) + 4 * rolloff * t * math.cos(angle * (1 + rolloff))
    return above / (angle * edge)


@lru_cache(maxsize=4)
def sampled_pulses(delays: tuple[float, ...], rolloff: float, stride: int) -> Array:
    """The pulse of each path as [path, step, sample]. Delay 0 has its peak in step `REACH`.

    One sample to a symbol is taken after the matched filter, and two are taken before it.
    """
    shape = raised_cosine if stride == 1 else root_raised_cosine
    pulses = np.zeros((len(delays), (2 * REACH + math.ceil(max(delays)) + 1) * stride))
    for pulse, delay in zip(pulses, delays, strict=True):
        for n in range(math.ceil(delay * stride), math.floor((delay + 2 * REACH) * stride) + 1):
            pulse[n] = shape(n / stride - REACH - delay, rolloff)
    pulses.flags.writeable = False
    return pulses.reshape(len(delays), -1, stride)
