"""The cyclic-prefix link against its signal model and closed forms."""

import numpy as np
import pytest

from bittrue.commands.sweep import sweep
from bittrue.links.coefficients import CoefficientLink
from bittrue.links.cyclic_prefix import CyclicPrefixLink
from bittrue.links.link import trial_rng
from floatref import InputError
from floatref.ibdfe_detect import DetectParams, IBDFEDetect
from floatref.ibdfe_solve import SolveParams


def residual_over_alpha(link, ebn0_db):
    """The power of Y - H A, over what alpha says it is."""
    drawn = link.draw(trial_rng(0, 0))(ebn0_db)
    params = DetectParams(users=link.users, spreading=link.spreading, symbols=link.symbols)
    A = np.fft.fft(drawn.sent) / 2 ** sum(params.forward_halvings)
    residual = drawn.spectrum(params) - np.einsum("niak,nik->nak", drawn.H, A)
    return np.mean(np.abs(residual) ** 2) / np.mean(np.abs(A) ** 2) / drawn.alpha[0]


@pytest.mark.parametrize(
    "params", [{}, {"symbols": 32, "prefix": 31}, {"users": 2, "spreading": 2}]
)
@pytest.mark.parametrize("ebn0_db", [0, 100])
def test_the_spectrum_is_h_times_a_plus_noise_of_power_alpha(params, ebn0_db):
    link = CyclicPrefixLink(blocks=64, **params)
    assert residual_over_alpha(link, ebn0_db) == pytest.approx(1, abs=0.04)


def test_a_short_prefix_lets_blocks_interfere():
    link = CyclicPrefixLink(prefix=30)
    assert residual_over_alpha(link, 100) > 1000
    assert "longer than the prefix" in link.notes(None)[-1]


def test_the_users_have_their_mean_powers_and_orthogonal_codes():
    link = CyclicPrefixLink(blocks=200, near_far_db=10, weak_users=3, decay_db=0.2)
    gains = np.mean(np.sum(np.abs(link.draw(trial_rng(0, 0))(10).H) ** 2, axis=2), axis=(0, 2))
    assert gains == pytest.approx([1] * 5 + [0.1] * 3, rel=0.08)
    H = CyclicPrefixLink(taps=1).draw(trial_rng(0, 0))(10).H
    gram = np.einsum("niak,njak->nkij", H.conj(), H)
    np.testing.assert_allclose(gram * (1 - np.eye(8)), 0, atol=1e-12)


def test_one_path_gives_the_rayleigh_bound_and_the_receiver_meets_it():
    link = CyclicPrefixLink(users=2, spreading=2, symbols=8, taps=1, prefix=0, blocks=2000)
    params = DetectParams(users=2, spreading=2, symbols=8, iterations=1, feedback="off")
    trial = next(link.trials(trial_rng(0, 0), params, 0.0))
    bound = link.yardsticks(trial, params)["matched filter bound"].ber
    assert bound == pytest.approx((1 - np.sqrt(1 / 2)) / 2, rel=0.05)
    drawn = trial.truth
    x = IBDFEDetect(**params.as_dict()).process(drawn.spectrum(params), drawn.H, drawn.alpha).x
    assert link.score(trial, params, {"x": x}).ber == pytest.approx(bound, rel=0.04)


@pytest.mark.parametrize(
    ("counted", "errors", "users"), [("all", 3, 8), ("strong", 1, 4), ("weak", 2, 4)]
)
def test_errors_are_counted_by_class_iteration_and_user(counted, errors, users):
    link = CyclicPrefixLink(counted=counted, blocks=1)
    trial = next(link.trials(trial_rng(0, 0), None, 10))
    x = np.stack([-trial.truth.sent, trial.truth.sent], axis=1)
    x[0, 1, 0, 0], x[0, 1, 7, 0] = x[0, 1, 0, 0].conj(), -x[0, 1, 7, 0]
    score = link.score(trial, None, {"x": x})
    assert (score.errors, score.bits) == (errors, 128 * users)
    assert score.series["BER by iteration"].means.tolist() == [1, score.ber]
    assert score.series["BER by user, last iteration"].totals.tolist() == [1, 0, 0, 0, 0, 0, 0, 2]


def test_the_solves_stimulus_runs_from_unknown_to_reliable_decisions():
    rho = next(CoefficientLink().trials(trial_rng(0, 0), SolveParams(user=2), 10)).inputs["rho"]
    assert rho[0, 2] == 0
    assert rho[1].min() > 0.5
    assert rho[3].min() > 0.95


def test_a_sweep_draws_each_trial_once_and_never_works_out_the_solves_stimulus(monkeypatch):
    draws, draw = [], CyclicPrefixLink.draw
    monkeypatch.setattr(CyclicPrefixLink, "draw", lambda *a: draws.append(a) or draw(*a))
    monkeypatch.setattr(CoefficientLink, "_inputs", lambda *a: pytest.fail("worked out"))
    small = {"users": 2, "spreading": 2, "symbols": 4, "taps": 2, "prefix": 2, "blocks": 1}

    def drawn_for(ebn0s):
        draws.clear()
        sweep("ibdfe-solve", None, ebn0s, trials=6, jobs=1, params=small, limits=False)
        return len(draws)

    assert drawn_for([0, 1, 2, 3, 4, 5]) == drawn_for([0, 2, 5]) >= 6


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"users": 9}, "users must be at most 8"),
        ({"spreading": 12}, "power of two"),
        ({"taps": 513}, "taps must be at most 512"),
        ({"weak_users": 8}, "to leave a strong user"),
        ({"weak_users": 0, "counted": "weak"}, "no weak users"),
        ({"blocks": 10**6}, "to fit in memory"),
    ],
)
def test_a_link_that_cannot_work_is_refused(params, message):
    with pytest.raises(InputError, match=message):
        CyclicPrefixLink(**params)


def test_the_gain_scales_all_that_the_receiver_is_given():
    usual, louder = (CyclicPrefixLink(gain=g).draw(np.random.default_rng(1))(8) for g in (1, 2))
    assert np.array_equal(louder.y, 2 * usual.y)
    assert np.array_equal(louder.H, 2 * usual.H)
    assert np.array_equal(louder.alpha, 4 * usual.alpha)
