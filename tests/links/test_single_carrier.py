"""The equaliser's link, against closed forms and an outside library."""

from itertools import islice

import numpy as np
import pytest
from scipy.stats import norm

from bittrue import SingleCarrierLink
from bittrue.links.link import trial_rng
from bittrue.study.sources.draw import run_trial
from bittrue.study.statistics.margins import expected_ber
from tests.links.test_channel import setup_of, within_four_errors

#: For each modulation, the pairs (a, b) of its BER: the sum of a Q(sqrt(b Eb/N0)).
TERMS = {
    "bpsk": [(1, 2)],
    "qpsk": [(1, 2)],
    "16qam": [(3 / 4, 4 / 5), (1 / 2, 36 / 5), (-1 / 4, 20)],
}


def first(link, ebn0_db, number=0):
    return next(link.trials(trial_rng(0, number), None, ebn0_db))


def bounds(ebn0_db, trials, **params):
    link = SingleCarrierLink(training=0, warmup=40, **params)
    return [link.yardsticks(first(link, ebn0_db, n), None)["exact MMSE"] for n in range(trials)]


@pytest.mark.parametrize("samples", [1, 2])
@pytest.mark.parametrize("modulation", TERMS)
def test_each_modulation_meets_its_closed_form_in_white_noise(modulation, samples):
    params = {"modulation": modulation, "samples_per_symbol": samples, "taps": 32 * samples - 31}
    scores = bounds(5, 16, profile="awgn", symbols=4000, **params)
    exact = sum(a * norm.sf(np.sqrt(b * 10**0.5)) for a, b in TERMS[modulation])
    assert within_four_errors([score.ber for score in scores], exact)


@pytest.mark.parametrize("modulation", TERMS)
@pytest.mark.parametrize("trials", [200, pytest.param(5000, marks=pytest.mark.slow)])
def test_each_modulation_meets_its_closed_form_in_flat_rayleigh_fading(modulation, trials):
    scores = bounds(5, trials, profile="rayleigh", modulation=modulation, taps=1, symbols=200)
    exact = sum(a * (1 - (1 + 2 / (b * 10**0.5)) ** -0.5) / 2 for a, b in TERMS[modulation])
    assert within_four_errors([score.ber for score in scores], exact)


@pytest.mark.parametrize("modulation", TERMS)
def test_the_margins_of_a_shrunken_constellation_give_its_ber(modulation):
    link = SingleCarrierLink(modulation=modulation, profile="awgn", taps=1, symbols=4000)
    trials = [first(link, 4, number) for number in range(16)]
    scores = [link.score(each, None, {"y": 0.85 * each.inputs["x"][:, 0]}) for each in trials]
    assert within_four_errors([score.ber - expected_ber(score.margins)[0] for score in scores], 0)
    assert min(score.errors for score in scores) > 20


def test_the_blocks_of_a_stream_join_and_the_delay_is_the_one_asked_for():
    params = {"profile": "proakis-b", "decision_delay": 2, "latency": 1, "offset": 0.003}
    link = SingleCarrierLink(training=0, warmup=0, symbols=50, **params)
    blocks = list(islice(link.trials(trial_rng(0, 0), None, 300), 3))
    x, d = (np.concatenate([block.inputs[port].ravel() for block in blocks]) for port in "xd")
    response = np.array([0.407, 0.815, 0.407]) / np.linalg.norm([0.407, 0.815, 0.407])
    expected = np.convolve(d, response)[3:150] * np.exp(0.006j * np.pi * np.arange(147))
    np.testing.assert_allclose(x[:147], expected, atol=1e-9)


def test_no_decision_delay_is_much_better_than_the_default():
    def squared_error(delay):
        link = SingleCarrierLink(profile=np.array([0.2, 0.5, 1]), taps=5, decision_delay=delay)
        x, d = first(link, 17).inputs.values()
        lines = np.lib.stride_tricks.sliding_window_view(x.ravel(), 5)
        return np.linalg.lstsq(lines, d[4:])[1][0]

    errors = [squared_error(delay) for delay in range(7)]
    assert squared_error(None) < 1.15 * min(errors) < np.median(errors)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["lms", "nlms", "gal", "rls"])
def test_each_filter_equalises_16qam_with_the_parameters_that_the_link_suggests(model):
    setup = setup_of(model, "single-carrier", modulation="16qam", backoff_db=12)
    outcome = run_trial(setup, [None, setup.design], 20, 0, 0, bounds=True)
    assert max(score.ber for score in [*outcome.scores, *outcome.bounds.values()]) < 1e-3


@pytest.mark.conformance
@pytest.mark.parametrize("samples", [1, 2])
def test_komm_agrees_on_16qam_over_a_measured_channel(samples):
    """komm maps, shapes, adds noise and decides. Least squares finds its equaliser."""
    import komm

    paths, delays = np.array([0.9, 0.4j, -0.3 + 0.2j]), 0.75 * np.arange(3)
    rng, taps, lag, count = np.random.default_rng(0), 8 * samples, 4, 400_000
    points, labels = komm.QAMConstellation(16), komm.ReflectedRectangularLabeling((2, 2))
    pulse = komm.RaisedCosinePulse(0.25) if samples == 1 else komm.RaisedCosinePulse(0.25).root()
    times = np.arange(-10 * samples, 12 * samples) / samples
    response = paths @ [pulse.waveform(times - delay) for delay in delays]
    response *= np.sqrt(samples) / np.linalg.norm(response)
    bits = rng.integers(0, 2, 4 * count)
    sent = points.indices_to_symbols(labels.bits_to_indices(bits))
    signal = np.convolve(np.kron(sent, np.eye(samples)[0]), response)[10 * samples :]
    noise = komm.GaussianChannel(samples * points.mean_energy() / (4 * 10**1.2), rng=rng)
    heard = np.pad(noise.transmit(signal), (taps - samples, 0))
    lines = np.lib.stride_tricks.sliding_window_view(heard, taps)[::samples][lag : lag + count]
    soft = lines @ np.linalg.lstsq(lines, sent)[0]
    soft /= np.vdot(sent, soft) / np.vdot(sent, sent)
    theirs = (labels.indices_to_bits(points.closest_indices(soft)) != bits).reshape(40, -1).mean(1)

    link = SingleCarrierLink(
        modulation="16qam",
        profile=paths,
        profile_rate=1e6 / 0.75,
        samples_per_symbol=samples,
        taps=taps,
        decision_delay=lag,
        symbols=count // 40,
    )
    trials = [first(link, 12, number) for number in range(40)]
    window = trials[0].truth.window._replace(lag=8 + lag)  # the pulse begins 8 symbols early
    outputs = [t.truth._replace(window=window).equalised(t.inputs["x"]) for t in trials]
    ours = [link.score(t, None, {"y": y}).ber for t, y in zip(trials, outputs, strict=True)]
    print(f"BER {np.mean(ours):.3e}, and with komm {theirs.mean():.3e}")
    assert within_four_errors(ours - theirs, 0)
    assert theirs.mean() > 5e-4
