"""The link of the coefficient solve: a float receiver, which asks a model for F, B and gamma."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from bittrue.links.cyclic_prefix import CyclicPrefixLink
from bittrue.links.link import Device, Score, Trial
from floatref import param
from floatref.internals import DOUBT_MIN, Array, DetectParams, IBDFEDetect, SolveParams, compiled


@dataclass(frozen=True, kw_only=True)
class CoefficientLink(CyclicPrefixLink):
    """The same uplink and a float receiver, which asks the model for its coefficients."""

    iterations: int = param(4, "passes of the float receiver", at_least=1, at_most=64)

    def detector(self, params: SolveParams) -> DetectParams:
        """The default detector, at this size."""
        names = ("users", "spreading", "symbols", "iterations")
        return DetectParams(alpha_min=params.alpha_min, **{k: getattr(self, k) for k in names})

    def trials(
        self, rng: np.random.Generator, params: SolveParams, ebn0_db: float
    ) -> Iterator[Trial]:
        """For each block, the inputs of one stage: a random user, and each iteration in turn."""
        detector, stages = self.detector(params), self.iterations * self.users
        iterations = cycle(range(self.iterations))
        while True:
            drawn = self.draw(rng, ebn0_db)
            kernel = IBDFEDetect(**detector.as_dict())
            rho = kernel.process(drawn.spectrum(detector), drawn.H, drawn.alpha).rho
            history = np.pad(rho.reshape(self.blocks, stages), ((0, 0), (self.users, 0)))
            users = enumerate(rng.integers(0, self.users, self.blocks))
            chosen = [(n, next(iterations) * self.users + user) for n, user in users]
            inputs = {
                "H": [np.roll(drawn.H[n], params.user - stage, axis=0) for n, stage in chosen],
                "rho": [np.roll(history[n, i : i + self.users], params.user) for n, i in chosen],
                "alpha": drawn.alpha,
            }
            yield Trial({name: np.array(steps) for name, steps in inputs.items()}, drawn)

    def run(self, trial: Trial, device: Device) -> Score:
        """The receiver of the paper's (17). The users are rotated to put each at `user` in turn."""
        drawn, detector, place = trial.truth, self.detector(device.params), device.params.user
        Y, gain = drawn.spectrum(detector), 0.5 ** sum(detector.forward_halvings)
        spectra = np.zeros(drawn.sent.shape, np.complex128)
        rho = np.zeros((self.blocks, self.users))
        x = np.empty((self.blocks, self.iterations, *drawn.sent.shape[1:]), np.complex128)
        orders = (np.arange(self.users) + np.arange(self.users)[:, None] - place) % self.users
        channels = [np.take(drawn.H, order, axis=1) for order in orders]
        for n, user in np.ndindex(self.iterations, self.users):
            order = orders[user]
            out = device.process({"H": channels[user], "rho": rho[:, order], "alpha": drawn.alpha})
            inverse = np.divide(1, out["gamma"], out=np.zeros(self.blocks), where=out["gamma"] > 0)
            soft = np.fft.ifft(_equalised(out["F"], Y, out["B"], spectra, order))
            x[:, n, user] = soft = soft * (inverse / gain)[:, None]
            variance = inverse - (1 - rho[:, user] ** 2)
            doubt = np.maximum(detector.caution * variance, DOUBT_MIN)
            parts = soft.view(np.float64)
            rho[:, user] = np.tanh(np.abs(parts) / doubt[:, None]).mean(axis=1)
            spectra[:, user] = np.fft.fft(np.where(parts < 0, -gain, gain).view(np.complex128))
        return self.score(trial, device.params, {"x": x})


@compiled
def _equalised(F: Array, Y: Array, B: Array, spectra: Array, order: Array) -> Array:
    """For each block and bin, the sum of F Y less that of B times the decisions' spectra."""
    blocks, chips, bins = Y.shape
    total = np.zeros((blocks, bins), np.complex128)
    for n in range(blocks):
        for a in range(chips):
            for k in range(bins):
                total[n, k] += F[n, a, k] * Y[n, a, k]
        for i, user in enumerate(order):
            for k in range(bins):
                total[n, k] -= B[n, i, k] * spectra[n, user, k]
    return total
