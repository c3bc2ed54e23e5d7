"""A kernel as its user sees it: words in and out, state, designs and warnings."""

import pickle

import numpy as np
import pytest
from fxpmath import Fxp

import fixedpoint
import floatref
from fixedpoint.arith import to_fxp
from floatref import InputError


def test_fxp_goes_in_and_comes_out():
    values = np.random.default_rng(0).normal(size=(2, 50))
    words = fixedpoint.LMS().process(*fixedpoint.quantize(values, "Q4.12")).y
    y = fixedpoint.LMS().process(*(Fxp(row, True, 40, 30, rounding="around") for row in values)).y
    assert (y.dtype, y.val.tolist()) == ("fxp-s16/12", words.tolist())


def test_an_fxp_keeps_every_bit_and_does_not_clip_in_silence():
    wide = to_fxp(np.array([2**53 + 1, -3]), "Q52.8")
    assert fixedpoint.quantize(wide, "Q52.8").tolist() == [2**53 + 1, -3]
    with pytest.warns(fixedpoint.DesignWarning, match="x: 1 of 2 values clipped"):
        fixedpoint.LMS().process(wide, [0, 0])
    with pytest.warns(UserWarning, match="HLS would floor and wrap"):
        fixedpoint.quantize([0.5], "ap_fixed<4,1>")


@pytest.mark.parametrize(
    ("x", "d", "cause"),
    [
        ([0.5], [1], "x takes integer words"),
        ([40000], [1], "the word 40000 is outside Q4.12"),
        (np.array([2**63], np.uint64), [1], "outside Q4.12"),
        ([1, 2], [1], "x has 2, d has 1"),
        ([[1, 2]], [1], r"x must have shape \(steps, 1\)"),
    ],
)
def test_bad_words_are_refused(x, d, cause):
    with pytest.raises(InputError, match=cause):
        fixedpoint.LMS().process(x, d)


def test_an_empty_block_gives_empty_outputs():
    assert fixedpoint.LMS(complex=True).process([], []).y.shape == (0, 2)
    assert floatref.LMS().process([], []).y.shape == (0,)


def test_a_refused_state_changes_nothing():
    kernel = fixedpoint.LMS(taps=2)
    with pytest.raises(InputError, match=r"line has shape \(2,\)"):
        kernel.state = {"w": [1, 2], "line": [1, 2, 3]}
    assert not kernel.state["w"].any()


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"mu": 1e-9}, "mu = 1e-09 quantises to 0"),
        ({"mu": 1.5, "formats": {"mu": "Q15"}}, "mu = 1.5 saturates in Q1.15"),
        ({"word_length": 80}, "Python integers"),
    ],
)
def test_a_doubtful_design_draws_a_warning(options, text):
    with pytest.warns(fixedpoint.DesignWarning, match=text):
        fixedpoint.LMS(**options)


@pytest.mark.parametrize("twin", [fixedpoint, floatref])
@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"tap": 4}, "did you mean taps"),
        ({"taps": 0}, "taps must be at least 2"),
        ({"taps": 2.5}, "taps must be an integer"),
        ({"mu": float("nan")}, "mu must be finite"),
        ({"energy": "division"}, "did you mean division-free"),
        ({"T0": 64}, "not in T_min..T_max"),
    ],
)
def test_both_twins_refuse_bad_parameters(twin, params, cause):
    with pytest.raises(InputError, match=cause):
        twin.GAL(**params)


def test_a_word_length_keeps_ranges_and_exact_signals_follow():
    default, short = fixedpoint.NLMS.design(), fixedpoint.NLMS.design(word_length=10)
    for name in ("x", "mu", "y", "energy", "w"):
        before, after = default.signals[name].format, short.signals[name].format
        assert (after.word_length, after.integer_bits) == (10, before.integer_bits)
    assert short.signals["wx"].format.word_length == 20
    assert (short.signals["wx"].rounds, short.signals["wx"].can_overflow) == (False, False)


def test_a_design_is_plain_data():
    design = fixedpoint.GAL.design(taps=5, formats={"k": "Q1.9:floor"})
    assert pickle.loads(pickle.dumps(design)) == design
    assert hash(design) == hash(fixedpoint.GAL.design(taps=5).with_formats({"k": "Q1.9:floor"}))


def test_the_division_free_lattice_has_no_division():
    assert fixedpoint.GAL.design().cost.divisions.total() == 0
    assert fixedpoint.GAL.design(energy="divide").cost.divisions.total() == 16
    assert fixedpoint.NLMS.design(divider="newton").cost.divisions.total() == 0


def test_the_cost_counts_each_multiplication():
    assert fixedpoint.LMS.design(taps=10).cost.multiplications.total() == 21
    assert fixedpoint.LMS.design(taps=10, complex=True).cost.multiplications.total() == 82


@pytest.mark.parametrize(("steps", "good_bits"), [(0, 6), (1, 13), (2, 27)])
def test_each_newton_step_doubles_the_good_bits(steps, good_bits):
    kernel = fixedpoint.NLMS(taps=1, divider="newton", newton_steps=steps, word_length=40)
    x = kernel.quantize("x", np.linspace(0.2, 2.8, 3000))
    trace = {k: kernel.dequantize(k, words) for k, words in kernel.trace(x, 0 * x).items()}
    divisor = trace["energy"] + kernel.dequantize("epsilon", kernel.constants["epsilon"])
    worst = np.abs(trace["step"] * divisor / 0.18 - 1).max()
    assert 2.0 ** -(good_bits + 2) < worst < 2.0**-good_bits
