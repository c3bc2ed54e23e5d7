"""The float blind filters against closed forms and batch least squares."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bittrue.commands.describe import resolve
from bittrue.study.sources.draw import draw_trial
from floatref import InputError
from floatref._blocks.code import constraint
from floatref.constrained_rls import CCMRLS
from floatref.constrained_sg import CCMSG
from tests.oracles.blind import signs, true_constants

MODELS = ["ccm-sg", "cmv-sg", "ccm-rls", "cmv-rls"]


def on_link(model, ebn0_db=15.0, number=0, **params):
    setup = resolve(model, "link", params=params)
    trial = draw_trial(setup, ebn0_db, 0, number)
    kernel = setup.model.reference(**setup.design.params.as_dict() | trial.params)
    p = kernel.params
    return kernel, trial, np.array(signs(p.code, p.paths)).T / np.sqrt(len(p.code))


def constrained_optimum(R, cross, C, target):
    """Minimises w^H R w - 2 Re(w^H cross) subject to C^T w = target."""
    system = np.block([[R, C], [C.T, np.zeros((len(target),) * 2)]])
    return np.linalg.solve(system, np.concatenate([cross, target]))[: len(R)]


@given(code=st.text("+-", min_size=6, max_size=40), paths=st.integers(1, 6))
def test_the_constants_are_the_nearest_floats_to_their_true_values(code, paths):
    S, scale, D = true_constants(code, paths)
    found = constraint(code, paths)
    assert (found.S.tolist(), found.scale, found.D.tolist()) == (S, scale, D)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("params", [{}, {"channel": "known"}, {"feedback": 3, "power": 1}])
def test_the_constraint_holds_after_every_step(model, params):
    kernel, trial, C = on_link(model, nu=1.5, doppler=1e-3, warmup=1, symbols=200, **params)
    trace = kernel.trace(**trial.inputs)
    np.testing.assert_allclose(trace["w"][:, :36] @ C, 1.5 * trace["h"], atol=1e-14)
    np.testing.assert_allclose(np.linalg.norm(trace["h"], axis=1), 1)


@pytest.mark.parametrize("model", ["ccm-rls", "cmv-rls"])
def test_rls_solves_the_weighted_least_squares_problem(model):
    kernel, trial, C = on_link(model, feedback=2, symbols=100)
    out = kernel.process(**trial.inputs)
    u, fade = np.hstack([trial.inputs["r"], -trial.inputs["b"]]), 0.998 ** np.arange(600)[::-1]
    ccm = model == "ccm-rls"
    R = (fade * np.abs(out.z) ** (2 * ccm) * u.T) @ u.conj() + 0.998**600 / 0.1 * np.eye(38)
    padded = np.vstack([C, np.zeros((2, 6))])
    expected = constrained_optimum(R, ccm * (fade * out.z.conj()) @ u, padded, out.h[-1])
    np.testing.assert_allclose(kernel.state["w"], expected, atol=1e-10)


def true_covariance(truth):
    """From whole chip streams, each of which holds one user's previous, own or next symbol."""
    streams = np.zeros((3, 8, 3 * 31 + 5), complex)
    for i in range(3):
        streams[i, :, 31 * i : 31 * i + 36] = np.einsum("kl,klm->km", truth.g[0], truth.C)
    seen = streams[..., 31:67].reshape(-1, 36)
    return seen.T @ seen.conj() + truth.noise_variance * np.eye(36)


def test_cmv_rls_converges_to_the_closed_form():
    kernel, trial, C = on_link("cmv-rls", 10.0, channel="known", forgetting=1, symbols=31_500)
    R = true_covariance(trial.truth)
    best = constrained_optimum(R, np.zeros(36), C, trial.truth.g[0, 0])
    for start, stop in ((0, 2000), (2000, 32_000)):
        kernel.process(**{port: values[start:stop] for port, values in trial.inputs.items()})
        miss = kernel.state["w"] - best
        excess = np.vdot(miss, R @ miss).real / np.vdot(best, R @ best).real
        # The excess output power of a sample covariance is the 30 free weights over the samples.
        assert 0.5 < excess / (30 / stop) < 2


@pytest.mark.parametrize("power", [1, 2])
def test_the_estimate_is_the_least_eigenvector_of_that_power(power):
    kernel, trial, C = on_link("cmv-rls", 6.0, power=power, forgetting=1, symbols=8000)
    h = kernel.process(**trial.inputs).h[-1]
    matrix = C.T @ np.linalg.matrix_power(kernel.state["P"], power) @ C
    assert abs(np.vdot(np.linalg.eigh(matrix)[1][:, 0], h)) > 1 - 1e-5


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("phase", ["blind", "ideal", "first-tap"])
def test_each_phase_reference_finds_the_channel(model, phase):
    kernel, trial, _ = on_link(model, phase=phase)
    h, g = kernel.process(**trial.inputs).h[-1], trial.truth.g[-1, 0]
    agreement = np.vdot(g, h).real
    assert (abs(agreement) if phase == "blind" else agreement) > 0.95


@pytest.mark.parametrize("model", MODELS)
def test_blocks_do_not_matter_and_silence_does_no_harm(model):
    whole, trial, _ = on_link(model, warmup=1, symbols=99)
    pieces, r = on_link(model)[0], trial.inputs["r"] * (np.arange(100) % 50 > 9)[:, None]
    z = np.concatenate([pieces.process(block).z for block in np.split(r, [0, 1, 37])])
    assert np.isfinite(z).all()
    assert np.array_equal(z, whole.process(r).z)


def test_a_vanished_channel_leaves_the_estimate_as_it_was():
    kernel = CCMSG(code="+--", paths=2, channel="known")
    h = kernel.process(np.ones((2, 4)), [[0, 2j], [0, 0]]).h
    assert h.tolist() == [[0, 1j], [0, 1j]]
    assert kernel.guards == {"h_hold": 1}


def test_a_code_may_be_text_or_numbers_of_any_one_size():
    assert (
        CCMSG(code=np.array([1, -1, -1]) / 3**0.5, paths=1).params
        == CCMSG(code="+--", paths=1).params
    )


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"code": (0, 1, 1, 0)}, "write code like"),
        ({"code": "+-x"}, "write code like"),
        ({"code": ()}, "write code like"),
        ({"code": "+"}, "from 2 to 1,024 chips"),
        ({"code": "+-+", "spreading": 31}, "spreading is 31, but the code has 3"),
        ({"code": "+-+"}, "paths must be at most the 3 chips"),
        ({"delta": 4}, "raise P_max"),
    ],
)
def test_bad_parameters_are_refused_with_their_cause(params, message):
    with pytest.raises(InputError, match=message):
        CCMRLS(**params)
