"""fft: the bits, the fast path, and the distance from numpy.fft."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fixedpoint.fft
import floatref.fft
from bittrue.links.link import gaussian, trial_rng
from bittrue.testing import assert_matches, assert_paths_agree, cases
from floatref import InputError
from tests.oracles import fft as oracle


def ideal(x, inverse, halvings):
    return (np.fft.ifft(x, norm="forward") if inverse else np.fft.fft(x)) / 2**halvings


@pytest.mark.parametrize("inverse", [False, True])
@given(data=st.data(), stages=st.integers(1, 4))
def test_every_path_equals_the_transcription_of_the_table(inverse, data, stages):
    flags = st.lists(st.integers(0, 1), min_size=stages, max_size=stages)
    schedule = st.sampled_from(["alternate", "every", "never"]) | flags
    params = {"points": 2**stages, "inverse": inverse, "schedule": schedule}
    case = data.draw(cases(fixedpoint.fft.FFT, params, max_steps=2))
    assert_matches(case, oracle.fft)
    assert_paths_agree(case)


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize(
    ("points", "schedule", "halvings"),
    [(2, "never", 0), (8, (0, 1, 1), 2), (64, "every", 6), (512, "alternate", 5)],
)
def test_float_is_numpy_and_fixed_gains_6_db_per_bit_on_it(points, schedule, halvings, inverse):
    params = {"points": points, "schedule": schedule, "inverse": inverse}
    x = gaussian(trial_rng(0, 0), (8192 // points, points), True) / 8
    expected = ideal(x, inverse, halvings)
    np.testing.assert_allclose(floatref.fft.FFT(**params).process(x).y, expected, atol=1e-14)

    def error_db(bits):
        kernel = fixedpoint.fft.FFT(word_length=bits, **params)
        y = kernel.dequantize("y", kernel.process(kernel.quantize("x", x)).y)
        return 10 * np.log10(np.mean(np.abs(y - expected) ** 2))

    assert (error_db(12) - error_db(28)) / 16 == pytest.approx(6.02, abs=0.2)


def test_the_twiddles_are_right_to_the_last_bit_of_the_longest_word():
    constants = fixedpoint.fft.FFT.design(points=256, word_length=128).signals
    for n in range(128):
        for name, value in zip(
            ("cosine", "sine"), oracle.unit_circle(n / oracle.TWO**8), strict=True
        ):
            assert constants[name].initial_words[n] == round(value * 2**126)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"points": 48}, "points must be a power of two, not 48"),
        ({"schedule": (1, 0, 1)}, "for each of the 6 stages"),
        ({"schedule": "often"}, "alternate, every, never"),
    ],
)
def test_a_length_or_schedule_that_cannot_work_is_refused(params, message):
    with pytest.raises(InputError, match=message):
        fixedpoint.fft.FFT(**params)


@pytest.mark.parametrize(("schedule", "words"), [("0,1,1", "0 1 1"), ("never", "0 0 0")])
def test_a_schedule_from_the_command_line_reaches_the_set(bittrue_cli, tmp_path, schedule, words):
    bittrue_cli(f"export fft -p points=8 -p schedule={schedule} -o set")
    assert (tmp_path / "set" / "halve.hex").read_text().split() == words.split()
    bittrue_cli("replay set")
