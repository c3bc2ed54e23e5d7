"""The equaliser's link: one stream of shaped symbols through a dispersive channel."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any, ClassVar, Literal

import numpy as np

from bittrue.links.channel import ChannelParams
from bittrue.links.dispersion import Dispersion, Transmission, Window
from bittrue.links.fading import Fading, steady_stretches
from bittrue.links.front_end import FrontEnd, noise_density
from bittrue.links.link import Drawn, DrawnOnce, Score, Series, Trial, gaussian, side_information
from bittrue.links.modulation import MODULATIONS, Modulation
from bittrue.links.profiles import Profile
from bittrue.links.pulses import REACH, sampled_pulses
from bittrue.links.sums import norm
from floatref import InputError, param
from floatref.internals import Array

_OWN_PROFILE = "proakis-a"
_MAX_SYMBOLS = 1 << 22
_CURVE_BIN = 20
_TIMING_NOISE = 0.01  # the decision delay is chosen for an SNR of 20 dB
_NEARLY_BEST = 1.02  # a delay whose MSE is within this factor of the lowest will do


@dataclass(frozen=True, kw_only=True)
class SingleCarrierLink(ChannelParams, DrawnOnce):
    """BPSK, QPSK or 16-QAM in root-raised-cosine pulses, for an equaliser with ports x, d -> y.

    A step of x has the samples of one symbol, and d is the symbol that y should equal.
    """

    received: ClassVar[tuple[str, ...]] = ("x",)
    usual_ebn0_db: ClassVar[float | None] = 16.0

    modulation: Literal["bpsk", "qpsk", "16qam"] = param(
        "qpsk", "bpsk (+-1), qpsk (+-1 +-j) or 16qam (levels +-1, +-3), Gray coded"
    )
    samples_per_symbol: int = param(
        1, "1: sampled after a matched filter; 2: sampled before it", at_least=1, at_most=2
    )
    rolloff: float = param(0.25, "the pulse's excess bandwidth", at_least=0.1, at_most=1)
    taps: int = param(
        16, "samples that the equaliser, and its MMSE bound, sees", at_least=1, at_most=1024
    )
    decision_delay: int | None = param(
        None,
        "symbols from the first path's arrival to the decision (none: the best for the channel)",
        at_least=0,
        at_most=8192,
    )
    latency: int = param(
        0, "symbols by which the parts before the equaliser delay x", at_least=0, at_most=8192
    )
    training: int | None = param(
        1000, "symbols that train the equaliser, before its decisions do (none: all)", at_least=0
    )
    warmup: int = param(500, "symbols before errors are counted (at least `training`)", at_least=0)
    symbols: int = param(2000, "symbols whose errors are counted in a trial", at_least=1)

    def check(self) -> None:
        """A trial must fit in memory, and the profile must suit the other parameters."""
        super().check()
        if self._first_counted + self.symbols > _MAX_SYMBOLS:
            raise InputError(
                f"a trial of {self._first_counted + self.symbols:,} symbols (warmup or training, "
                f"plus symbols) is above the limit of {_MAX_SYMBOLS:,} for this link"
            )
        self._paths()

    def _paths(self) -> Profile:
        return self.paths_of(_OWN_PROFILE)

    @property
    def _modulation(self) -> Modulation:
        return MODULATIONS[self.modulation]

    @property
    def _first_counted(self) -> int:
        return max(self.warmup, self.training or 0)

    def _needs_complex(self) -> bool:
        return self.modulation != "bpsk" or bool(self.offset) or self._paths().complex

    def required(self) -> dict[str, object]:
        """The equaliser takes one symbol's samples in each step, and knows the constellation."""
        needed = {"stride": self.samples_per_symbol, "decision": self.modulation}
        return needed | ({"complex": True} if self._needs_complex() else {})

    def notes(self, params: Any) -> list[str]:
        """What is sent, how the equaliser is trained, and which errors are counted."""
        if self.training is None:
            trained, symbols = "is trained on every symbol", "every symbol"
        else:
            symbols = f"{self.training:,} symbols"
            trained = f"follows its own decisions after {symbols}"
        given = [f"{symbols} for training", "the symbol timing"]
        if self.decision_delay is None:
            given.append("a decision delay that suits the channel")
        return [
            f"The link sends {self._modulation.title} over {self.profile or _OWN_PROFILE}. The "
            f"equaliser {trained}. Errors count from symbol {self._first_counted:,} of each trial.",
            side_information(*given),
        ]

    def soak_refusal(self, params: Any, scenario: str) -> str | None:
        """Decisions alone neither last on a fading channel, nor find the symbols again."""
        if scenario == "steady" or self.training is None or self.doppler:
            return self.lock_lost(self.training)
        return (
            "after a disturbance, an equaliser that follows its own decisions finds the right "
            "phase and delay only by chance; give -p training=none for every scenario"
        )

    def channel(self, rng: np.random.Generator) -> Dispersion:
        """Draw the channel of one stream."""
        paths, stride = self._paths(), self.samples_per_symbol
        pulses = sampled_pulses(tuple(paths.delays.tolist()), self.rolloff, stride)
        fading = Fading.of(paths, rng, (1,), self.doppler)
        channel = Dispersion(pulses[None], fading, self.doppler, self.offset)
        if paths.fades or self.profile_rate is None:
            return channel
        # Taps that are not whole symbols apart overlap, and may lie outside the signal's band.
        level = norm(channel.responses(0, 1).ravel()) / math.sqrt(stride)
        return replace(channel, pulses=channel.pulses / level)

    def window(self, channel: Dispersion) -> Window:
        """The equaliser's span, and the steps from the start of a symbol's pulse to its decision.

        Of the delays with nearly the lowest MSE, that is taken which best centres the channel in
        the span. With Doppler the channel does not stay as it is, so its mean delay is centred.
        """
        stride = self.samples_per_symbol
        middle = REACH + self._paths().mean_delay + (self.taps + 1) / (2 * stride) - 1
        middle = round(middle, 6) - 1e-3  # so that no rounding error decides a tie
        if self.doppler:
            return Window(self.taps, round(middle))
        errors = 1 - channel.gains_by_lag(self.taps, stride * _TIMING_NOISE)
        good = np.flatnonzero(errors <= _NEARLY_BEST * errors.min())
        return Window(self.taps, int(good[np.abs(good - middle).argmin()]))

    def drawn(self, rng: np.random.Generator, params: Any) -> Iterator[Drawn]:
        """The blocks of one continuous transmission over one channel."""
        complex = self._needs_complex() or getattr(params, "complex", False)
        length, channel = self._first_counted + self.symbols, self.channel(rng)
        window = self.window(channel)
        lag = window.lag if self.decision_delay is None else REACH + self.decision_delay
        lag += self.latency
        kept = max(channel.memory, window.lag, lag)
        symbols = self._modulation.draw(rng, kept)
        for start in count(self.first_block * length, length):
            symbols = np.concatenate([symbols[-kept:], self._modulation.draw(rng, length)])
            noise = gaussian(rng, (length, self.samples_per_symbol), complex)
            signal, power = channel.output(symbols[kept - channel.memory :, None], start)
            sent, ideal = (
                symbols[kept - n :][:length].astype(noise.dtype) for n in (lag, window.lag)
            )
            truth = Transmission(channel, window, start, ideal)
            yield partial(self._received, truth, signal, power, noise, sent)

    def _received(
        self,
        truth: Transmission,
        signal: Array,
        power: Array,
        noise: Array,
        sent: Array,
        ebn0_db: float,
    ) -> Trial:
        modulation, parts = self._modulation, 1 + np.iscomplexobj(noise)
        # The signal has the same power at any sampling rate, and the noise's band grows with it.
        variance = self.samples_per_symbol * noise_density(ebn0_db) / (2 * modulation.bits)
        front_end = FrontEnd(
            self, math.sqrt(modulation.energy * variance), modulation.energy * power / parts
        )
        truth = truth._replace(noise=parts * variance, gain=front_end.gain)
        return Trial({"x": front_end.receive(signal, noise), "d": sent.copy()}, truth)

    def score(self, trial: Trial, params: Any, outputs: Mapping[str, Array]) -> Score:
        """The bit errors after the warm-up, and the squared error against the symbols sent."""
        y, d, modulation = np.asarray(outputs["y"]), trial.inputs["d"], self._modulation
        if y.shape != d.shape:
            raise InputError(f"this link needs one y for each symbol, {d.shape}, not {y.shape}")
        soft, sent = (modulation.parts_of(values[self._first_counted :]) for values in (y, d))
        with np.errstate(over="ignore", invalid="ignore"):  # a float filter may diverge
            error = d - y
            squared = (error.real**2 + error.imag**2) / modulation.energy
            margins = modulation.margins(soft, sent, steady_stretches(self.symbols, self.doppler))
        curves = {"Mean squared error": Series.binned("symbol", "dB", squared, _CURVE_BIN)}
        return Score(modulation.errors(soft, sent), modulation.bits * self.symbols, curves, margins)

    def yardsticks(self, trial: Trial, params: Any) -> dict[str, Score]:
        """The score of the linear MMSE equaliser that knows the channel, with `taps` taps.

        It always has the decision delay that suits the channel.
        """
        y, sent = trial.truth.equalised(trial.inputs["x"]), trial.truth.sent
        return {"exact MMSE": self.score(Trial({"d": sent}), params, {"y": y})}
