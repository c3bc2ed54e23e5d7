"""How the fixed RLS endures hostile input, and how many bits its square-root form saves."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from bittrue.commands.describe import resolve
from bittrue.links.link import gaussian, trial_rng
from bittrue.models.setup import link_of
from bittrue.study.sources.device import FixedDevice, FloatDevice
from floatref.internals import Array
from reproduce._common import SEED, print_table, run_trials
from reproduce._rule import Figure

_FULL_SCALE = 8 - 2**-12
_NOISE = 10 ** (-30 / 20)
_SETTLED = 20_000
#: A million steps in all.
_ORDEAL = (
    ("noise", 50_000),
    ("silence", 150_000),
    ("burst", 10_000),
    ("tone", 200_000),
    ("burst", 10_000),
    ("silence", 100_000),
    ("loud tone", 100_000),
    ("noise", 50_000),
    ("burst", 30_000),
    ("noise", 50_000),
    ("tone", 100_000),
    ("silence", 100_000),
    ("noise", 50_000),
)


class Endurance(NamedTuple):
    """The MSE over the last steps of the ordeal, and what the fixed filter's guards did."""

    fixed_db: float
    float_db: float
    guards: dict[str, int]


def _input(rng: np.random.Generator, kind: str, steps: int, complex: bool) -> Array:
    noise = gaussian(rng, (steps,), complex) / np.sqrt(1 + complex)
    tone = np.exp(0.37j * np.arange(steps)) if complex else np.cos(0.37 * np.arange(steps))
    burst = np.sign(noise.view(np.float64)).view(noise.dtype)
    inputs: dict[str, Array] = {"noise": noise, "silence": 0 * noise, "tone": tone}
    return (inputs | {"burst": _FULL_SCALE * burst, "loud tone": _FULL_SCALE * tone})[kind]


def endure(**params: object) -> Endurance:
    """Identify a system through the ordeal. It changes before the last stretch of noise."""
    setup, rng = resolve("rls", params=params), trial_rng(SEED, 0)
    p: Any = setup.design.params
    x = np.concatenate([_input(rng, kind, steps, p.complex) for kind, steps in _ORDEAL])
    first, second = (
        np.convolve(x, h / np.linalg.norm(h))[: len(x)] for h in rng.normal(size=(2, p.taps))
    )
    d = np.where(np.arange(len(x)) < len(x) - _ORDEAL[-1][1], first, second)
    d += _NOISE * _input(rng, "noise", len(x), p.complex)
    fixed = FixedDevice(setup.design)
    errors = (
        device.process({"x": x, "d": d})["e"][-_SETTLED:]
        for device in (fixed, FloatDevice(setup.model, p))
    )
    fixed_db, float_db = (10 * np.log10(np.mean(np.abs(e) ** 2)) for e in errors)
    return Endurance(fixed_db, float_db, dict(fixed.guards))


def _endurance_rows(figures: list[Figure]) -> Iterator[list[object]]:
    for params in ({}, {"taps": 32}, {"complex": True}, {"forgetting": 0.95}, {"form": "qr"}):
        fixed_db, float_db, guards = endure(**params)
        name = " ".join(f"{k}={v}".lower() for k, v in params.items()) or "default"
        figures.append(Figure(f"{name}, dB over float", fixed_db - float_db, low=-1, high=1))
        yield [name, f"{fixed_db:.2f}", f"{float_db:.2f}", *(f"{n:,}" for n in guards.values())]


def late_errors(bits: int, probe: int) -> tuple[float, int]:
    """The BER in the last 100,000 of a million steps, and the resets of P in all of them.

    The channel is one on which the default datapath diverges in 16 bits.
    """
    setup = resolve("rls", "link", word_length=bits, params={"probe": probe})
    fixed, rates = setup.design.build(), []
    blocks = link_of(setup).trials(np.random.default_rng(2), setup.design.params, 10.0)
    for block in islice(blocks, 400):
        y = fixed.process(**{k: fixed.quantize(k, v) for k, v in block.inputs.items()}).y
        rates.append(np.mean((y >= 0) != (block.inputs["d"] > 0)))
    return float(np.mean(rates[-40:])), fixed.guards["P_reset"]


def _probe_rows(figures: list[Figure]) -> Iterator[list[object]]:
    for bits in (15, 16):
        for probe in (0, 64):
            ber, resets = late_errors(bits, probe)
            figures.append(Figure(f"late BER in {bits} bits, probe={probe}", ber))
            yield [bits, probe, f"{ber:.2g}", f"{resets:,}"]


def _excess_db(form: str, colour: str, lengths: range, figures: list[Figure]) -> list[str]:
    """The settled MSE above float's, at each word length, for a form or for the preset."""
    params = {"colour": colour} | ({} if form == "service" else {"form": form})
    preset = "service" if form == "service" else None
    setup = resolve("rls", "identify", preset=preset, params=params)
    designs = [None, *(setup.design.with_word_length(bits) for bits in lengths)]
    curves = [
        [score.series["Mean squared error"].means for score in outcome.scores]
        for outcome in run_trials(setup, designs, 0.0, 30)
    ]
    settled = np.array(curves)[..., len(curves[0][0]) // 2 :].mean(axis=(0, 2))
    for bits, power in zip(lengths, settled[1:], strict=True):
        figures.append(Figure(f"MSE of {form} on {colour}, {bits} bits", power))
    return [f"{excess:z.1f}" for excess in 10 * np.log10(settled[1:] / settled[0])]


def main() -> list[Figure]:
    """Print the three tables."""
    figures: list[Figure] = []
    header = ["Design", "Fixed MSE (dB)", "Float MSE (dB)", "`P_hold`", "`P_reset`"]
    print_table("RLS after a million hostile steps", header, _endurance_rows(figures))
    print_table("The probe", ["Bits", "`probe`", "BER", "`P_reset`"], _probe_rows(figures))
    lengths = range(12, 23)
    print_table(
        "MSE above float's (dB), by word length",
        ["Input", "Form", *map(str, lengths)],
        (
            [colour, form, *_excess_db(form, colour, lengths, figures)]
            for colour in ("white", "ar2")
            for form in ("riccati", "qr", "service")
        ),
    )
    return figures
