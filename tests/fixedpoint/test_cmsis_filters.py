"""The presets `cmsis-q15` and `cmsis-q31` of `lms` and `nlms`, against CMSIS-DSP itself."""

from pathlib import Path

import cmsisdsp
import numpy as np
import pytest

import bittrue
from bittrue.commands.describe import resolve

STEPS = 5000
PRESETS = [("lms", 15), ("lms", 31), ("nlms", 15), ("nlms", 31)]


def library(model, bits, taps, mu, x, d):
    """The library's y. Every word of e reaches the weights, and so the later y."""
    name, word = "arm_lms_norm" if model == "nlms" else "arm_lms", f"int{bits + 1}"
    instance = getattr(cmsisdsp, f"{name}_instance_q{bits}")()
    weights, history = np.zeros(taps, word), np.zeros(taps + len(x) - 1, word)
    getattr(cmsisdsp, f"{name}_init_q{bits}")(instance, taps, weights, history, mu, 0)
    run = getattr(cmsisdsp, f"{name}_q{bits}")
    return run(instance, x.astype(word), d.astype(word), np.zeros(len(x), word)).tolist()


def preset(model, bits, taps, mu):
    params = {"taps": taps, "mu": mu / 2**bits}
    return resolve(model, preset=f"cmsis-q{bits}", params=params).design.build()


def stimuli(bits, rng):
    """An echo at two levels, full-scale noise, and bursts between silences."""
    top = 2**bits
    for level in (0.003, 0.1):
        x = rng.normal(0, level * top, STEPS)
        echo = np.convolve(x, [0.5, -0.3, 0.1])[:STEPS] + rng.normal(0, level * top / 30, STEPS)
        yield x.astype(np.int64), echo.astype(np.int64)
    x, d = rng.integers(-top, top, (2, STEPS))
    yield x, d
    yield x >> rng.choice([0, 1, 3, 8, bits - 2, 40], STEPS // 50).repeat(50), d


@pytest.mark.parametrize(("model", "bits"), PRESETS)
@pytest.mark.parametrize(("taps", "mu"), [(32, 512), (7, 32767), (1, 9000), (128, 3000)])
def test_a_cmsis_preset_equals_the_library(model, bits, taps, mu):
    mu <<= bits - 15
    for x, d in stimuli(bits, np.random.default_rng(taps)):
        theirs = library(model, bits, taps, mu, x, d)
        assert any(theirs)
        assert preset(model, bits, taps, mu).process(x, d).y.tolist() == theirs


@pytest.mark.parametrize(
    ("bits", "x", "divisors"),
    [
        # The energy saturates twice, and is left 1 and then 5 LSB too low.
        (15, [-32768, 0, 0, 32766, 0, 0, -32768, 380, 0, 0, *[150] * 9, 20000], {0, -32768}),
        # The energy falls by one LSB in each step.
        (31, [*[30000] * 300, 2**30], {0}),
    ],
)
@pytest.mark.slow  # it compiles recording code
def test_the_nlms_presets_follow_the_library_where_its_shifts_are_undefined(bits, x, divisors):
    x = np.array(x)
    d = np.random.default_rng(0).integers(-(2**bits), 2**bits, len(x)) >> 6
    ours = preset("nlms", bits, 2, 2**bits // 8).trace(x, d)
    assert divisors <= set(ours["inv_divisor"][:-1].tolist())
    assert ours["y"].tolist() == library("nlms", bits, 2, 2**bits // 8, x, d)


@pytest.mark.slow
def test_a_dual_mac_follows_the_library_where_a_pair_of_products_overflows():
    # The small inputs drive every weight to -32768, and then two inputs of -32768 meet them.
    x, d = np.repeat([2000, 0, -32768], [60, 4, 4]), np.repeat([-32768, 32767], [64, 4])
    params = {"taps": 4, "mu": 32767 / 32768}
    theirs = library("lms", 15, 4, 32767, x, d)
    assert preset("lms", 15, 4, 32767).process(x, d).y.tolist() != theirs
    options = {"params": params | {"dual_mac": True}, "formats": {"pair": "Q2.30::wrap"}}
    paired = resolve("lms", preset="cmsis-q15", **options).design.build()
    assert paired.process(x, d).y.tolist() == theirs


@pytest.mark.parametrize(("model", "bits"), PRESETS)
def test_the_released_set_of_a_preset_holds_the_librarys_words(model, bits):
    golden = bittrue.open_set(Path(__file__).parents[2] / f"vectors/{model}-cmsis-q{bits}")
    x, d, y = (golden.words(name).ravel() for name in ("x", "d", "y"))
    mu = int(golden.kernel().constants["mu"])
    assert y.tolist() == library(model, bits, golden.design.params.taps, mu, x, d)
