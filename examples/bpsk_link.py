"""An example link: BPSK symbols on a carrier of unknown phase and frequency."""

from dataclasses import dataclass

import numpy as np

import bittrue
import floatref


@dataclass(frozen=True, kw_only=True)
class CarrierLink(bittrue.Link):
    """The bits are coded differentially, since a Costas loop may lock 180 degrees off."""

    symbols: int = floatref.param(4000, "symbols in a trial", at_least=2)
    warmup: int = floatref.param(500, "symbols before errors count", at_least=1)
    offset: float = floatref.param(1e-3, "largest frequency offset, in turns per symbol")

    def trials(self, rng, params, ebn0_db):
        length = self.warmup + self.symbols
        turns, step = rng.uniform(0, 1), self.offset * rng.uniform(-1, 1)
        while True:
            sent = rng.choice([-1.0, 1.0], length)
            noise = rng.standard_normal(length) + 1j * rng.standard_normal(length)
            carrier = np.exp(2j * np.pi * (turns + step * np.arange(length)))
            turns += step * length
            yield bittrue.Trial(
                {"x": sent * carrier + noise * (2 * 10 ** (ebn0_db / 10)) ** -0.5}, sent
            )

    def score(self, trial, params, outputs):
        flipped = (outputs["y"].real >= 0) != (trial.truth > 0)
        errors = flipped[self.warmup :] != flipped[self.warmup - 1 : -1]
        return bittrue.Score(int(errors.sum()), self.symbols)
