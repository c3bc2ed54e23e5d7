"""A Costas loop for BPSK, tested on the link in bpsk_link.py."""

import numpy as np
from bpsk_link import CarrierLink

import bittrue
from fixedpoint import Kernel, Signal
from fixedpoint.language import index, ldexp, sign

TABLE_BITS = 6
ROTATIONS = np.exp(-2j * np.pi * np.arange(2**TABLE_BITS) / 2**TABLE_BITS)


class Costas(Kernel):
    """The phase is in turns, so it wraps by design, and its top bits address the table."""

    @staticmethod
    def declare(p):
        yield Signal("x", "input", "Q3.13", "one sample for each symbol", complex=True)
        yield Signal(
            "table", "constant", "Q2.14", shape=ROTATIONS.shape, complex=True, value=ROTATIONS
        )
        yield Signal("y", "output", "Q3.13", "the sample, turned back", complex=True)
        yield Signal("error", "internal", "Q3.13", "phase error")
        yield Signal("frequency", "state", "Q-5.25", "in turns per symbol")
        yield Signal("phase", "state", "UQ0.20:half-even:wrap", "in turns")

    @staticmethod
    def step(s, p):
        s.y = s.x * s.table[index(ldexp(s.phase, TABLE_BITS))]
        s.error = sign(s.y.real) * s.y.imag
        s.frequency += ldexp(s.error, -14)
        s.phase += s.frequency + ldexp(s.error, -7)


MODEL = bittrue.Model(
    "costas", "Costas loop for BPSK", Costas, links={"link": CarrierLink()}, ebn0_db=7
)
