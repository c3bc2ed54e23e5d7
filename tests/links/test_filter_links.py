from itertools import islice

import numpy as np
import pytest
from scipy.stats import norm

from bittrue.links.asynchronous import AsynchronousLink
from bittrue.links.identification import IdentificationLink
from bittrue.links.link import Trial, trial_rng
from floatref import InputError
from floatref.lms import LMSParams


@pytest.mark.parametrize("complex", [False, True])
def test_the_exact_mmse_is_what_least_squares_finds(complex):
    link, params = AsynchronousLink(symbols=60_000), LMSParams(stride=16, complex=complex)
    trial = next(link.trials(trial_rng(0, 0), params, 10))
    x, d = trial.inputs.values()
    solution, residual, *_ = np.linalg.lstsq(x, d)
    weights, mse = trial.truth.mmse()
    np.testing.assert_allclose(weights.conj(), solution, atol=0.025)
    assert mse == pytest.approx(residual[0] / len(d), rel=0.03)


@pytest.mark.parametrize(
    ("got", "wanted", "squares"),
    [(0, 0, [1, 13, 2.25]), (1j, 0, [21, 33, 3.25]), (1j, -1j, [81, 93, 6.25])],
)
def test_errors_count_after_the_warm_up_and_zero_is_taken_for_one(got, wanted, squares):
    link, sent = AsynchronousLink(warmup=20, symbols=21), np.tile([1.0, -1.0], 21)[:41]
    y = sent.copy()
    y[[19, 20, 21, 22, 23, 40]] = 0, -2, 0, 0, -1 - np.sqrt(2), -0.5
    score = link.score(Trial({"d": sent + wanted}), LMSParams(), {"y": y + got})
    assert (score.errors, score.bits) == (3, 21)
    assert score.series["Mean squared error"].totals == pytest.approx(squares)


@pytest.mark.parametrize("shape", [(4,), (6,), (5, 1)])
def test_an_output_that_is_not_one_value_for_each_bit_is_refused(shape):
    with pytest.raises(InputError, match=r"one y for each bit, \(5,\), not"):
        AsynchronousLink().score(Trial({"d": np.ones(5)}), LMSParams(), {"y": np.ones(shape)})


def test_one_user_has_the_ber_of_bpsk():
    link, params = AsynchronousLink(users=1, symbols=200_000), LMSParams(stride=16)
    score = link.yardsticks(next(link.trials(trial_rng(0, 0), params, 3)), params)["exact MMSE"]
    assert score.ber == pytest.approx(norm.sf(np.sqrt(2 * 10**0.3)), rel=0.05)


@pytest.mark.parametrize(
    ("colour", "correlation"), [("white", 0), ("ar1", 0.9), ("ar2", 1.6 / 1.81)]
)
def test_identification_runs_unbroken_with_the_stated_colour(colour, correlation):
    link = IdentificationLink(colour=colour, length=1000)
    blocks = list(islice(link.trials(trial_rng(0, 0), LMSParams(), 0), 100))
    x, d = (np.concatenate([block.inputs[port].ravel() for block in blocks]) for port in "xd")
    assert np.var(x) == pytest.approx(1, abs=0.05)
    assert np.corrcoef(x[1:], x[:-1])[0, 1] == pytest.approx(correlation, abs=0.01)
    assert np.var(d - np.convolve(x, blocks[0].truth)[: len(x)]) == pytest.approx(1e-3, rel=0.03)


@pytest.mark.parametrize("complex", [False, True])
def test_uniform_input_is_the_generators_own_draws_in_minus_one_to_one(complex):
    link, rng = IdentificationLink(colour="uniform", length=50), trial_rng(0, 0)
    x = next(link.trials(trial_rng(0, 0), LMSParams(complex=complex), 0)).inputs["x"]
    rng.standard_normal(16 * (1 + complex))  # the system
    assert np.array_equal(x.ravel().view(float), rng.uniform(-1, 1, 50 * (1 + complex)))
