"""A model that only passes words on, under names and texts that break careless generators."""

import random
from dataclasses import dataclass
from typing import Literal

import numpy as np

import bittrue
import fixedpoint
import floatref
from fixedpoint import Signal

NASTY = 'ends */ a "comment"\nwith µ, `define and ??/ or \\'


@dataclass(frozen=True, kw_only=True)
class Params(floatref.Params):
    steps: int = floatref.param(-3, NASTY)
    end_bits: int = floatref.param(2**40, "clashes with a constant of the signal `end`")
    limit: int | None = floatref.param(None, "may be none")
    lags: tuple[int, ...] = floatref.param((4, -5), "a list")
    kind: Literal["one-way", "other"] = floatref.param("other", "a choice")
    gain: float = floatref.param(0.1, "a real number")


class Fixed(fixedpoint.Kernel):
    Params = Params

    @staticmethod
    def declare(p):
        yield Signal("signal", "input", "Q3.15", NASTY, shape=(2, 3), complex=True)
        yield Signal("valid", "input", "UQ5.0", "named like the handshake")
        yield Signal("end", "constant", "Q2.5", "a keyword", shape=(3,), value=[-2, 0.25, 1.5])
        yield Signal("end_", "constant", "Q32.0", "the same identifier", value=-(2**31))
        yield Signal("none", "constant", "Q2.5", "no words", shape=(0,))
        yield Signal("wire", "output", "exact", "a keyword", shape=(2, 3), complex=True)
        yield Signal("ready", "output", "UQ5.0", "`valid`, one step late")
        yield Signal("int", "output", "exact", "a keyword", shape=(3,))
        yield Signal("reg", "state", "UQ5.0", "starts above zero", value=9)

    @staticmethod
    def step(s, p):
        for i in range(2):
            for j in range(3):
                s.wire[i, j] = s.signal[i, j]
        for i in range(3):
            s.int[i] = s.end[i]
        s.ready = s.reg
        s.reg = s.valid


MODEL = bittrue.Model("2-Way module", NASTY, Fixed, floatref.Kernel)
DELAYED = ("valid", "reg", "ready")
WIDTHS = {
    32: {},
    64: {"signal": "Q4.60", **dict.fromkeys(DELAYED, "UQ64.0")},
    128: {"signal": "Q28.100", "end": "Q2.70", **dict.fromkeys(DELAYED, "UQ128.0")},
}


def export_awkward(folder, widest, as_, steps=12, **options):
    """Export words that start with each port's limits. Returns the set and what it must hold."""
    design, rng, words = Fixed.design(formats=WIDTHS[widest]), random.Random(1), {}
    folder.mkdir(exist_ok=True)
    for name, wire in design.with_role("input").items():
        low, high = wire.format.low, wire.format.high
        flat = [low, high, 0x55 & high, *(rng.randint(low, high) for _ in range(steps * wire.size))]
        words[name] = np.array(flat[: steps * wire.size], object).reshape(steps, *wire.word_shape)
        (folder / f"{name}.hex").write_text(
            "".join(f"{wire.format.hex(word)}\n" for word in words[name].flat)
        )
    inputs = {name: folder / f"{name}.hex" for name in words}
    options |= {"as_": as_, "formats": WIDTHS[widest], "inputs": inputs}
    bittrue.export(MODEL, folder / "set", **options)
    one = 1 << design.signals["end"].format.fraction_bits
    words["end"] = np.array([-2 * one, one // 4, 3 * one // 2], object)
    words["end_"] = np.array(-(2**31), object)
    words["reg.initial"] = np.array(9, object)
    words["wire"] = words["signal"]
    words["ready"] = np.array([9, *words["valid"][:-1]], object)
    words["int"] = np.stack([words["end"]] * steps)
    return folder / "set", words
