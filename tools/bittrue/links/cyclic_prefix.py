"""The cyclic-prefix DS-CDMA uplink of Silva and Dinis, and test signals for its FFT."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from bittrue.links.link import (
    Drawn,
    DrawnOnce,
    Link,
    Score,
    Series,
    Trial,
    gaussian,
    handed,
    random_signs,
)
from bittrue.links.sums import from_db, times
from floatref import InputError, param
from floatref.internals import (
    Array,
    DetectParams,
    FFTParams,
    IBDFEDetect,
    stages_of,
)

_MAX_RESPONSES = 1 << 24


class Blocks(NamedTuple):
    """A trial's symbols and what a receiver is given, with blocks along axis 0."""

    sent: Array
    y: Array
    H: Array
    alpha: Array

    def spectrum(self, params: DetectParams) -> Array:
        """Y, scaled as the detector takes it."""
        scale = params.spreading * 2 ** sum(params.forward_halvings)
        return np.fft.fft(self.y).reshape(len(self.y), params.spreading, -1) / scale  # type: ignore[no-any-return]


@dataclass(frozen=True, kw_only=True)
class CyclicPrefixLink(DrawnOnce):
    """QPSK on scrambled Walsh-Hadamard codes. Scrambler and channels are redrawn for each block."""

    _ADDED: ClassVar = ("gain",)

    users: int = param(8, "users, at most `spreading`", at_least=1, at_most=64)
    spreading: int = param(8, "chips per symbol, a power of two", at_least=1, at_most=64)
    symbols: int = param(64, "symbols per block, a power of two", at_least=2, at_most=4096)
    taps: int = param(32, "chip-spaced Rayleigh paths", at_least=1)
    decay_db: float = param(0.0, "fall in mean power from path to path", at_least=0, at_most=100)
    prefix: int = param(32, "chips of cyclic prefix, whose energy is not counted", at_least=0)
    scrambled: bool = param(True, "multiply all codes by the same random QPSK chips")
    near_far_db: float = param(0.0, "how far the weak users are down", at_least=0, at_most=40)
    weak_users: int | None = param(None, "how many, from the last (none: half)", at_least=0)
    counted: Literal["all", "strong", "weak"] = param("all", "the users whose errors are the BER")
    blocks: int = param(4, "blocks in a trial", at_least=1)
    gain: float = param(1.0, "gain in front of the ADC; H and alpha follow", above=0, at_most=2**20)

    def check(self) -> None:
        """The codes must exist, the channel must fit in a block, and a user must be counted."""
        stages_of("spreading", self.spreading)
        stages_of("symbols", self.symbols)
        chips = self.spreading * self.symbols
        limits = {
            "users": (self.spreading, "one for each code"),
            "taps": (chips, "the chips in a block"),
            "prefix": (chips, "the chips in a block"),
            "weak_users": (self.users - 1, "to leave a strong user"),
            "blocks": (_MAX_RESPONSES // (self.users * chips), "for a trial to fit in memory"),
        }
        for name, (limit, reason) in limits.items():
            if (value := getattr(self, name) or 0) > limit:
                raise InputError(f"{name} must be at most {limit:,} ({reason}), not {value:,}")
        if not self._counted().any():
            raise InputError("counted = weak, but there are no weak users")

    def notes(self, params: Any) -> list[str]:
        """What the receiver knows, and whose Eb/N0 it is."""
        notes = [
            handed(
                "the true channels with their phases",
                "the users' mean powers",
                "the noise level",
                "the block timing",
            ),
            "It estimates the reliability of its decisions. Only the yardstick 'genie reliability' "
            "uses the data sent.",
        ]
        if self.near_far_db:
            notes.append(f"Eb/N0 is the strong users'. The BER counts {self.counted} users.")
        if self.prefix < self.taps - 1:
            notes.append("The channel is longer than the prefix, so blocks interfere.")
        return notes

    def _weak(self) -> Array:
        count = self.users // 2 if self.weak_users is None else self.weak_users
        return np.arange(self.users) >= self.users - count

    def _counted(self) -> Array:
        weak = self._weak()
        return np.asarray({"all": weak | ~weak, "strong": ~weak, "weak": weak}[self.counted])

    def powers(self) -> Array:
        """Each user's mean power."""
        return np.where(self._weak(), 10 ** (-self.near_far_db / 10), 1.0)

    def draw(self, rng: np.random.Generator) -> Callable[[float], Blocks]:
        """One trial's blocks, for any Eb/N0. Symbols are +-1 +-j, and chips have unit magnitude."""
        from scipy import fft  # slow to load

        shape, chips = (self.blocks, self.users), self.spreading * self.symbols
        codes = self._codes(rng)
        profile = from_db(-self.decay_db * np.arange(self.taps))
        variances = np.outer(self.powers(), profile / profile.sum())
        paths = gaussian(rng, (*shape, self.taps), True) * np.sqrt(variances / 2)
        symbols = random_signs(rng, (2, *shape, self.symbols, 2)).view(np.complex128)
        before, block = times(symbols, codes[:, :, None]).reshape(2, *shape, chips)
        lead = self.taps - 1
        stream = np.concatenate([before, block[..., chips - self.prefix :], block], axis=-1)
        size = fft.next_fast_len(chips + lead)
        heard = times(fft.fft(stream[..., -(chips + lead) :], size), fft.fft(paths, size))
        y = fft.ifft(heard.sum(axis=1))[:, lead : lead + chips]
        noise = gaussian(rng, y.shape, True)
        H = times(fft.fft(paths, chips), fft.fft(codes / self.spreading, chips))
        H = self.gain * H.reshape(*shape, self.spreading, self.symbols)

        def received(ebn0_db: float) -> Blocks:
            alpha = 0.5 * 10 ** (-ebn0_db / 10)
            noisy = y + np.sqrt(self.spreading * alpha) * noise
            alphas = np.full(self.blocks, alpha * self.gain * self.gain)
            return Blocks(symbols[1, ..., 0], self.gain * noisy, H, alphas)

        return received

    def _codes(self, rng: np.random.Generator) -> Array:
        walsh = np.ones((1, 1))
        while len(walsh) < self.spreading:
            walsh = np.concatenate([np.hstack([walsh, walsh]), np.hstack([walsh, -walsh])])
        scrambler = random_signs(rng, (self.blocks, 1, 2 * self.spreading)).view(np.complex128)
        scrambler = scrambler / np.sqrt(2) if self.scrambled else np.ones_like(scrambler)
        return np.asarray(walsh[: self.users] * scrambler)

    def drawn(self, rng: np.random.Generator, params: Any) -> Iterator[Drawn]:
        """Independent blocks."""
        power = np.tile(self.powers(), (self.blocks, 1))

        def trial(received: Callable[[float], Blocks], ebn0_db: float) -> Trial:
            truth = received(ebn0_db)
            return Trial({"y": truth.y, "H": truth.H, "alpha": truth.alpha, "power": power}, truth)

        while True:
            yield partial(trial, self.draw(rng))

    def score(self, trial: Trial, params: Any, outputs: Mapping[str, Array]) -> Score:
        """The counted users' errors after the last iteration, and BER by iteration and by user."""
        x, sent, counted = outputs["x"], trial.truth.sent[:, None], self._counted()
        wrong = [(part(x) < 0) != (part(sent) < 0) for part in (np.real, np.imag)]
        errors, bits = np.sum(wrong, axis=(0, 1, 4), dtype=float), 2 * sent[:, 0, 0].size
        totals, counted_bits = errors[:, counted].sum(axis=1), bits * int(counted.sum())

        def curve(axis: str, first: int, values: Array, count: int) -> Series:
            return Series(axis, "BER", first + np.arange(len(values)), values, 0 * values + count)

        series = {
            "BER by iteration": curve("iteration", 1, totals, counted_bits),
            "BER by user, first iteration": curve("user", 0, errors[0], bits),
            "BER by user, last iteration": curve("user", 0, errors[-1], bits),
        }
        return Score(int(totals[-1]), counted_bits, series)

    def detector(self, params: Any) -> DetectParams:
        """The parameters of the float detector that goes with the model."""
        return DetectParams.create(**params.as_dict())

    def yardsticks(self, trial: Trial, params: Any) -> dict[str, Score]:
        """The matched filter bound and, for hard feedback, the receiver that is told its rho."""
        from scipy.special import erfc  # slow to load

        drawn, detector = trial.truth, self.detector(params)
        gains = np.sum(np.abs(drawn.H[:, self._counted()]) ** 2, axis=(2, 3)) / self.symbols
        chances = erfc(np.sqrt(gains / (2 * drawn.alpha[:, None]))) / 2
        bits = 2 * self.symbols
        found = {"matched filter bound": Score(bits * float(chances.sum()), bits * chances.size)}
        if detector.feedback == "hard":
            told = IBDFEDetect(**detector.as_dict())
            told.genie = drawn.sent
            x = told.process(drawn.spectrum(detector), drawn.H, drawn.alpha).x
            found["genie reliability"] = self.score(trial, params, {"x": x})
        return found


@dataclass(frozen=True, kw_only=True)
class TransformLink(Link):
    """Blocks of complex Gaussian noise, with a tone of random frequency and phase if wanted."""

    has_ber: ClassVar[bool] = False

    rms: float = param(0.125, "rms of each part of the noise", at_least=0, at_most=2**40)
    tone: float = param(0.0, "amplitude of the tone", at_least=0, at_most=2**40)

    def trials(
        self, rng: np.random.Generator, params: FFTParams, ebn0_db: float
    ) -> Iterator[Trial]:
        """Some 4,096 samples at a time."""
        steps = -(-4096 // params.points)
        while True:
            frequency, phase = rng.uniform(0, 2 * np.pi, (2, steps, 1))
            tone = self.tone * np.exp(1j * (frequency * np.arange(params.points) + phase))
            yield Trial({"x": self.rms * gaussian(rng, tone.shape, True) + tone})

    def score(self, trial: Trial, params: FFTParams, outputs: Mapping[str, Array]) -> Score:
        """The error against `numpy.fft`, by bin."""
        x = trial.inputs["x"]
        ideal = np.fft.ifft(x, norm="forward") if params.inverse else np.fft.fft(x)
        squared = np.abs(outputs["y"] - ideal / 2 ** sum(params.halvings)) ** 2
        bins = np.arange(params.points)
        curve = Series("bin", "dB", bins, squared.sum(axis=0), np.full(params.points, len(x)))
        return Score(series={"Mean squared error": curve})
