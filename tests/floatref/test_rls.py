"""The float RLS against batch least squares and padasip, and under abuse."""

import numpy as np
import padasip
import pytest

import floatref
from bittrue.links.link import gaussian

FORMS = ["riccati", "qr"]


def problem(taps, steps, complex=False):
    rng = np.random.default_rng(taps)
    x, d = gaussian(rng, (2, steps), complex)
    lines = np.lib.stride_tricks.sliding_window_view(np.pad(x, (taps - 1, 0)), taps)[:, ::-1]
    return x, d, lines


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize(("forgetting", "delta"), [(1, 0.04), (0.99, 1), (0.9, 100), (0.7, 1e-3)])
def test_weights_are_those_of_regularised_least_squares(form, complex, forgetting, delta):
    x, d, lines = problem(6, 60, complex)
    rls = floatref.RLS(taps=6, forgetting=forgetting, delta=delta, complex=complex, form=form)
    for n in range(1, 61):
        rls.process(x[n - 1 : n], d[n - 1 : n])
        weighted = lines[:n].T * forgetting ** np.arange(n)[::-1]
        R = weighted @ lines[:n].conj() + forgetting**n * delta * np.eye(6)
        assert rls.state["w"] == pytest.approx(
            np.linalg.solve(R, weighted @ d[:n].conj()), abs=1e-9
        )


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("taps", "forgetting", "delta"), [(32, 0.99, 0.001), (5, 1, 1)])
def test_output_equals_padasip(form, taps, forgetting, delta):
    x, d, lines = problem(taps, 500)
    y, *_ = padasip.filters.FilterRLS(taps, mu=forgetting, eps=delta, w="zeros").run(d, lines)
    rls = floatref.RLS(taps=taps, forgetting=forgetting, delta=delta, form=form)
    assert rls.process(x, d).y == pytest.approx(y, abs=1e-8)


def test_both_forms_hold_p_at_its_limit_in_silence_and_then_go_on_alike():
    x, d, _ = problem(4, 3000)
    x[200:2500] = 0
    riccati, qr = (floatref.RLS(taps=4, forgetting=0.9, P_max=50, form=form) for form in FORMS)
    trace = riccati.trace(x, d)
    assert 0.9 * 50 < trace["P"].max() <= 50
    assert qr.process(x, d).y == pytest.approx(trace["y"], abs=1e-9)
    assert riccati.guards == qr.guards
    assert riccati.guards["P_hold"] > 2000


def test_an_indefinite_p_is_reset_and_the_weights_are_kept():
    rls = floatref.RLS(taps=2, delta=0.5)
    rls.state = {"P": [[1, -2], [-2, 1]], "line": [1, 0], "w": [3, 4]}
    rls.process([1], [0])
    assert rls.guards["P_reset"] == 1
    assert (rls.state["P"].tolist(), rls.state["w"].tolist()) == ([[2, 0], [0, 2]], [3, 4])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("forgetting", [2**-16, 0.5, 0.99])
def test_no_input_gives_nan_and_the_filter_recovers(form, forgetting):
    x, d, _ = problem(3, 9000)
    scale = np.repeat([1, 0, 1e-200, 1e150, 1, 1e307, 1e-3, 1e12, 1], 1000)
    rls = floatref.RLS(taps=3, forgetting=forgetting, form=form)
    assert np.isfinite(rls.process(x * scale, d * scale[::-1])).all()
    assert all(np.isfinite(register).all() for register in rls.state.values())
    assert np.abs(rls.process(x, 2 * x).e[-100:]).max() < 1e-3


def test_a_limit_below_the_initial_p_is_refused():
    with pytest.raises(floatref.InputError, match="P_max = 2 is below 1 / delta = 10"):
        floatref.RLS(delta=0.1, P_max=2)
