"""The multipath uplink: its codes, its fading, its chips and its scoring."""

from itertools import islice

import numpy as np
import pytest
from scipy.special import erfc, j0

from bittrue.commands.describe import resolve
from bittrue.links.codes import GOLD_LENGTHS, gold_codes
from bittrue.links.fading import Channels, Fading
from bittrue.links.link import trial_rng
from bittrue.study.sources.draw import draw_trial
from floatref import InputError
from floatref._blocks.code import DEFAULT_CODE


def chips_of(code):
    return np.array([1 if chip == "+" else -1 for chip in code])


def drawn(model, ebn0_db=10.0, **params):
    setup = resolve(model, "link", params=params)
    return setup.link, setup.design.params, draw_trial(setup, ebn0_db, 0, 0)


@pytest.mark.parametrize("length", GOLD_LENGTHS)
def test_gold_codes_have_three_valued_correlation(length):
    codes = gold_codes(length)
    assert len(set(codes)) == length + 2
    spectra = np.fft.fft([chips_of(code) for code in codes[:33]])
    correlations = np.rint(np.fft.ifft(spectra[:, None] * spectra.conj()).real)
    correlations[..., 0][np.diag_indices(len(spectra))] = -1
    t = 1 + 2 ** ((length.bit_length() + 2) // 2)
    assert set(correlations.flat) == {-t, -1, t - 2}


def test_the_default_code_is_the_first_gold_code():
    assert gold_codes(31)[0] == DEFAULT_CODE


def test_fading_has_the_bessel_autocorrelation():
    draws, doppler = 4000, 0.01
    gains = Fading.draw(trial_rng(0, 0), (draws,), doppler).gains(1000, 150)
    found = (gains * gains[0].conj()).mean(1)
    assert np.abs(found - j0(2 * np.pi * doppler * np.arange(150))).max() < 4 / np.sqrt(draws)


@pytest.mark.parametrize(("delays", "widest"), [("spread", 4), ("close", 2)])
def test_three_paths_have_their_powers_and_delays(delays, widest):
    channels = Channels.draw(trial_rng(0, 0), np.ones(4000), 6, 1e-3, delays)
    powers = np.abs(np.take_along_axis(channels.responses(0, 1)[0], channels.delays, 1)) ** 2
    np.testing.assert_allclose(powers.mean(0), np.array([1, 0.501, 0.251]) / 1.752, rtol=0.06)
    assert set(np.diff(channels.delays).flat) == set(range(1, widest + 1))
    assert channels.delays.max() <= 5


def test_static_powers_are_log_normal_and_can_be_ranked():
    params = {"users": 128, "family": "random", "warmup": 1, "symbols": 1}
    g = drawn("ccm-sg", spread_db=3, ranked=True, **params)[2].truth.g[0]
    powers_db = 20 * np.log10(np.linalg.norm(g, axis=1))
    assert powers_db.std() == pytest.approx(3, rel=0.25)
    assert (np.diff(powers_db) < 0).all()


def test_the_blocks_of_a_stream_are_windows_on_one_convolution():
    params = {"users": 3, "entering": 2, "leaving": 1, "change_at": 7, "warmup": 1, "symbols": 4}
    link, params, _ = drawn("ccm-sg", doppler=0.05, **params)
    blocks = [trial.truth for trial in islice(link.trials(trial_rng(0, 0), params, 300.0), 3)]
    r, bits, g = (np.concatenate([getattr(b, name) for b in blocks]) for name in ("r", "bits", "g"))
    stream = np.zeros(15 * 31 + 5, complex)
    for i, k in np.ndindex(bits.shape):
        stream[31 * i : 31 * i + 36] += bits[i, k] * np.convolve(blocks[0].C[k, 0, :31], g[i, k])
    np.testing.assert_allclose(
        r[1:-1], [stream[31 * i : 31 * i + 36] for i in range(1, 14)], atol=1e-12
    )
    assert np.abs(bits).tolist() == [[1, 1, 1, 0, 0]] * 7 + [[1, 1, 0, 1, 1]] * 8


def test_one_user_on_one_path_meets_the_bpsk_bound():
    link, params, trial = drawn("ccm-sg", 2.0, users=1, paths=1, symbols=40_000)
    expected = 40_000 * erfc(10**0.1) / 2
    for score in link.yardsticks(trial, params).values():
        assert abs(score.errors - expected) < 4 * np.sqrt(expected)


def test_exact_mmse_is_what_least_squares_on_the_true_bits_approaches():
    truth = drawn("ccm-sg", users=20, symbols=20_000)[2].truth
    fitted = truth.r @ np.linalg.lstsq(truth.r, truth.bits[:, 0])[0]
    error = np.mean(np.abs(fitted - truth.bits[:, 0]) ** 2)
    assert np.mean(np.abs(truth.mmse(1)[:, 0] - fitted) ** 2) < 2 * error * 36 / 20_500


@pytest.mark.parametrize(
    ("phase", "errors", "note"), [("blind", 2, "no genie"), ("ideal", 999, "genie-aided")]
)
def test_only_the_blind_loop_is_differentially_coded(phase, errors, note):
    link, params, trial = drawn("ccm-sg", phase=phase)
    z = -trial.truth.bits[:, 0]
    z[700] *= -1
    score = link.score(trial, params, {"z": z, "h": -trial.truth.g[:, 0]})
    assert (score.errors, score.bits) == (errors, 1000)
    assert score.series["Channel estimate error"].means == pytest.approx(
        0 if phase == "blind" else 4
    )
    assert note in link.notes(params)[0]


def test_a_user_counts_from_its_own_warm_up_until_it_leaves():
    link, params, trial = drawn("blind-df", users=2, entering=1, leaving=1)
    score = link.score(trial, params, {"z": -trial.truth.bits})
    assert score.series["BER per user"].counts.tolist() == [1000, 300, 200]
    assert score.ber == 1
    curve = score.series["BER against symbol number"]
    assert (curve.means == 1).all()
    assert curve.x.tolist() == [24.5 + 50 * k for k in range(30)]
    assert curve.counts.tolist() == [100] * 30


def test_a_given_code_is_kept_and_nobody_else_gets_it():
    code = gold_codes(7)[3]
    trial = drawn("blind-df", codes=code, users=9)[2]
    assert trial.params["codes"][0] == code
    assert set(trial.params["codes"]) == set(gold_codes(7))


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        ("ccm-sg", {"users": 34}, "33 Gold codes of 31 chips, too few for 34"),
        ("ccm-sg", {"family": "gold", "spreading": 16}, "use family=random"),
        ("ccm-sg", {"leaving": 8}, "leaving must be below users"),
        ("ccm-sg", {"feedback": 8}, "give -p users=9"),
        ("ccm-sg", {"symbols": 10**9}, "above the limit"),
        ("blind-df", {"codes": "+-+-+-,+-"}, "differ in length"),
    ],
)
def test_an_impossible_link_is_refused_with_its_cause(model, params, message):
    with pytest.raises(InputError, match=message):
        drawn(model, **params)
