"""The float IB-DFE against the paper's systems, solved by numpy.linalg."""

import numpy as np
import pytest

from bittrue.links.cyclic_prefix import CyclicPrefixLink
from bittrue.links.link import gaussian, trial_rng
from floatref import InputError
from floatref.ibdfe_detect import IBDFEDetect
from floatref.ibdfe_solve import IBDFESolve


def by_equation_22(H, d, alpha, user):
    """F[a, k]."""
    matrix = np.einsum("i,iak,ibk->kab", d, H.conj(), H) + alpha * np.eye(H.shape[1])
    return np.linalg.solve(matrix, H[user].conj().T[..., None])[..., 0].T


def by_equations_24_and_25(H, d, alpha, user):
    matrix = np.einsum("i,jak,iak->kij", d, H.conj(), H) + alpha * np.eye(len(H))
    return np.einsum("iak,ki->ak", H.conj(), np.linalg.inv(matrix)[:, :, user])


@pytest.mark.parametrize("solver", ["direct", "reduced"])
@pytest.mark.parametrize(("users", "spreading"), [(1, 1), (1, 8), (4, 8), (8, 8), (5, 3)])
def test_f_and_b_solve_the_papers_systems(solver, users, spreading):
    rng, user, alpha = trial_rng(0, 0), users // 2, 0.02
    H = gaussian(rng, (users, spreading, 6), True) / np.sqrt(2 * spreading)
    kernel = IBDFESolve(solver=solver, users=users, spreading=spreading, symbols=6, user=user)
    for rho in np.zeros(users), rng.uniform(0, 1, users), np.eye(users)[user], np.ones(users):
        F, B, gamma = (output[0] for output in kernel.process(H, rho, [alpha]))
        for system in by_equation_22, by_equations_24_and_25:
            np.testing.assert_allclose(F, system(H, 1 - rho**2, alpha, user), atol=1e-10)
        through = np.einsum("ak,iak->ik", F, H)
        assert gamma == pytest.approx(through[user].mean(), rel=1e-12)  # (21)
        through[user] -= gamma
        np.testing.assert_allclose(B, rho[:, None] * through, atol=1e-10)  # (23)


def detected(link, ebn0_db, **params):
    drawn = link.draw(trial_rng(0, 0))(ebn0_db)
    kernel = IBDFEDetect(users=link.users, spreading=link.spreading, symbols=link.symbols, **params)
    Y = drawn.spectrum(kernel.params)
    return drawn, Y, kernel.process(Y, drawn.H, drawn.alpha)


@pytest.mark.parametrize("feedback", ["hard", "soft", "off"])
@pytest.mark.parametrize(("users", "ebn0_db"), [(1, 4), (4, 6), (8, 8), (8, 30)])
def test_the_three_solvers_give_the_same_equaliser_output(feedback, users, ebn0_db):
    link = CyclicPrefixLink(users=users, blocks=1, near_far_db=6)
    bordered, direct, reduced = (
        detected(link, ebn0_db, solver=solver, feedback=feedback)[2].x
        for solver in ("bordered", "direct", "reduced")
    )
    np.testing.assert_allclose(direct, bordered, atol=1e-10)
    np.testing.assert_allclose(reduced, bordered, atol=1e-10)


def test_without_feedback_it_is_the_linear_detector_of_equation_15():
    drawn, Y, out = detected(CyclicPrefixLink(blocks=1), 8, feedback="off", iterations=2)
    for user in range(8):
        F = by_equation_22(drawn.H[0], np.ones(8), drawn.alpha[0], user)
        gamma = np.sum(F * drawn.H[0, user]) / 64
        x = np.fft.ifft(np.sum(F * Y[0], axis=0), norm="ortho") / gamma
        np.testing.assert_allclose(out.x[0, :, user], [x, x], atol=1e-10)


def test_the_reliability_follows_the_true_correlation_without_seeing_the_data():
    drawn, _, out = detected(CyclicPrefixLink(blocks=16), 4, caution=1, iterations=1)
    true = np.mean(np.sign(out.x[:, 0].view(float)) * drawn.sent.view(float), axis=-1)
    assert 0.7 < true.mean() < 0.9
    assert out.rho.mean() == pytest.approx(true.mean(), abs=0.02)


@pytest.mark.parametrize(
    ("kernel", "params", "message"),
    [
        (IBDFESolve, {"user": 8}, "user must be below users = 8"),
        (IBDFESolve, {"users": 64, "symbols": 512}, "symbols must be at most 256"),
        (IBDFEDetect, {"symbols": 48}, "symbols must be a power of two"),
    ],
)
def test_sizes_that_cannot_work_are_refused(kernel, params, message):
    with pytest.raises(InputError, match=message):
        kernel(**params)
