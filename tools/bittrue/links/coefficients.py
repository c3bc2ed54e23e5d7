"""The link of the coefficient solve: a float receiver, which asks a model for F, B and gamma."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import cycle

import numpy as np

from bittrue.links.cyclic_prefix import Blocks, CyclicPrefixLink
from bittrue.links.link import Device, Drawn, Score, Trial
from floatref import InputError, param
from floatref.internals import DOUBT_MIN, Array, DetectParams, IBDFEDetect, SolveParams, compiled


@dataclass(frozen=True, kw_only=True)
class CoefficientLink(CyclicPrefixLink):
    """The cyclic-prefix uplink and a float receiver, whose coefficients the model computes."""

    iterations: int = param(4, "iterations of the float receiver", at_least=1, at_most=64)

    def check(self) -> None:
        """The solve has no ADC, so it has no back-off."""
        super().check()
        if self.backoff_db is not None:
            raise InputError(
                "the solve has no ADC, so it has no backoff_db; set its level with gain"
            )

    def detector(self, params: SolveParams) -> DetectParams:
        """The parameters of the default detector, with this link's sizes."""
        names = ("users", "spreading", "symbols", "iterations")
        return DetectParams(alpha_min=params.alpha_min, **{k: getattr(self, k) for k in names})

    def drawn(self, rng: np.random.Generator, params: SolveParams) -> Iterator[Drawn]:
        """For each block, the inputs of one stage: a random user, and each iteration in turn."""
        iterations = cycle(range(self.iterations))

        def trial(received: Callable[[float], Blocks], stages: list[int], ebn0_db: float) -> Trial:
            truth = received(ebn0_db)
            return Trial(_LazyInputs(partial(self._inputs, truth, params, stages)), truth)

        while True:
            received, users = self.draw(rng), rng.integers(0, self.users, self.blocks)
            yield partial(trial, received, [next(iterations) * self.users + user for user in users])

    def _inputs(
        self, truth: Blocks, params: SolveParams, stages: Sequence[int]
    ) -> dict[str, Array]:
        """The model's inputs at one stage of each block, as the float detector reaches it."""
        detector, chosen = self.detector(params), list(enumerate(stages))
        kernel = IBDFEDetect(**detector.as_dict())
        rho = kernel.process(truth.spectrum(detector), truth.H, truth.alpha).rho
        history = np.pad(rho.reshape(self.blocks, -1), ((0, 0), (self.users, 0)))
        inputs = {
            "H": [np.roll(truth.H[n], params.user - stage, axis=0) for n, stage in chosen],
            "rho": [np.roll(history[n, i : i + self.users], params.user) for n, i in chosen],
            "alpha": truth.alpha,
        }
        return {name: np.array(steps) for name, steps in inputs.items()}

    def run(self, trial: Trial, device: Device) -> Score:
        """Run the receiver of the paper's equation (17), with coefficients from the model.

        The model solves for the user at index `user`, so the users are rotated to put each there.
        """
        drawn, detector, place = trial.truth, self.detector(device.params), device.params.user
        Y, gain = drawn.spectrum(detector), 0.5 ** sum(detector.forward_halvings)
        spectra = np.zeros(drawn.sent.shape, np.complex128)
        rho = np.zeros((self.blocks, self.users))
        x = np.empty((self.blocks, self.iterations, *drawn.sent.shape[1:]), np.complex128)
        orders = (np.arange(self.users) + np.arange(self.users)[:, None] - place) % self.users
        for n, user in np.ndindex(self.iterations, self.users):
            order = orders[user]
            H = drawn.H.take(order, axis=1)
            out = device.process({"H": H, "rho": rho.take(order, axis=1), "alpha": drawn.alpha})
            soft = np.fft.ifft(_equalised(out["F"], Y, out["B"], spectra, order))
            trust, decided = _decide(soft, out["gamma"], rho[:, user], gain, detector.caution)
            x[:, n, user], spectra[:, user] = soft, np.fft.fft(decided)
            rho[:, user] = np.tanh(trust).sum(axis=1) / trust.shape[1]
        return self.score(trial, device.params, {"x": x})


class _LazyInputs(Mapping[str, Array]):
    """Inputs that are computed on first use: that runs a whole receiver, and `run` needs none."""

    def __init__(self, inputs: Callable[[], dict[str, Array]]) -> None:
        self._inputs = cache(inputs)

    def __getitem__(self, port: str) -> Array:
        return self._inputs()[port]

    def __iter__(self) -> Iterator[str]:
        return iter(self._inputs())

    def __len__(self) -> int:
        return len(self._inputs())


@compiled
def _decide(
    soft: Array, gamma: Array, rho: Array, gain: float, caution: float
) -> tuple[Array, Array]:
    """Scale `soft` to unit gain, in place. Returns |LLR| / 2 and the decision of each real part."""
    parts = soft.view(np.float64)
    trust, decided = np.empty_like(parts), np.empty_like(parts)
    for n in range(len(parts)):
        inverse = 1 / gamma[n] if gamma[n] > 0 else 0.0
        doubt = max(caution * (inverse - (1 - rho[n] ** 2)), DOUBT_MIN)
        for k in range(parts.shape[1]):
            parts[n, k] *= inverse / gain
            trust[n, k], decided[n, k] = (
                abs(parts[n, k]) / doubt,
                -gain if parts[n, k] < 0 else gain,
            )
    return trust, decided.view(np.complex128)


@compiled
def _equalised(F: Array, Y: Array, B: Array, spectra: Array, order: Array) -> Array:
    """The equaliser's output for each block and bin: sum(F Y) - sum(B * decisions' spectra)."""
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
