"""The IB-DFE kernels: the bits, the fast path, the distance from float, and singular input."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import floatref.ibdfe_solve
from bittrue.links.link import gaussian, trial_rng
from bittrue.testing import Case, cases
from fixedpoint.ibdfe_detect import IBDFEDetect
from fixedpoint.ibdfe_solve import IBDFESolve
from tests.oracles import ibdfe as oracle

SOLVERS = ["direct", "reduced"]
SIZES = {
    "users": st.integers(1, 3),
    "spreading": st.integers(1, 3),
    "alpha_min": st.floats(2**-12, 1),
}
DETECT = SIZES | {
    "symbols": st.sampled_from([2, 4]),
    "iterations": st.integers(1, 2),
    "caution": st.floats(0.5, 3),
    "tanh_bits": st.integers(2, 6),
}
FEWER = settings(max_examples=settings().max_examples // 2)


def on_python_integers(case):
    kernel = case.kernel()
    kernel.compiled = False
    return kernel.process(**case.inputs)._asdict()


def assert_same_words(got, expected):
    for name, words in got.items():
        assert words.ravel().tolist() == np.array(expected[name], object).ravel().tolist(), name


@pytest.mark.parametrize("solver", SOLVERS)
@FEWER
@given(data=st.data(), users=st.integers(1, 3))
def test_solve_equals_the_transcription_of_its_table(solver, data, users):
    params = {"solver": solver, "users": users, "user": st.integers(0, users - 1)}
    case = data.draw(
        cases(IBDFESolve, SIZES | params | {"symbols": st.integers(1, 3)}, max_steps=2)
    )
    assert_same_words(on_python_integers(case), oracle.solve(case))


@pytest.mark.parametrize(
    ("solver", "feedback"),
    [("bordered", "hard"), ("bordered", "soft"), ("direct", "off"), ("reduced", "hard")],
)
@FEWER
@given(data=st.data())
def test_detector_equals_the_transcription_of_its_table(solver, feedback, data):
    case = data.draw(
        cases(IBDFEDetect, DETECT | {"solver": solver, "feedback": feedback}, max_steps=1)
    )
    assert_same_words(on_python_integers(case), oracle.detect(case))


@pytest.mark.parametrize(
    ("kernel", "params"),
    [
        (IBDFESolve, SIZES | {"symbols": st.integers(1, 9)}),
        (IBDFESolve, SIZES | {"symbols": st.integers(1, 9), "solver": "reduced"}),
        (IBDFEDetect, DETECT),
    ],
    ids=["direct", "reduced", "bordered"],
)
@FEWER
@given(data=st.data())
@pytest.mark.slow  # it compiles large kernels
def test_compiled_equals_python_integers(kernel, params, data):
    sizes = {"users": st.integers(2, 3), "spreading": st.integers(2, 3)}  # these share their code
    case = data.draw(cases(kernel, params | sizes, max_steps=2, max_bits=12))
    assume(case.design.bits <= 64)
    assert_same_words(case.kernel().process(**case.inputs)._asdict(), on_python_integers(case))


def systems(users, spreading, symbols, steps=4):
    rng = trial_rng(0, 0)
    H = gaussian(rng, (steps, users, spreading, symbols), True) / np.sqrt(2 * spreading)
    return {"H": H, "rho": rng.uniform(0, 1, (steps, users)), "alpha": np.full(steps, 0.05)}


def words_of(kernel, inputs):
    return {name: kernel.quantize(name, values) for name, values in inputs.items()}


@pytest.mark.slow  # it compiles large kernels
def test_general_and_specialised_code_are_exact_over_many_bins():
    kernel = IBDFESolve(users=2, spreading=2, symbols=70)
    case = Case(kernel._design, {}, words_of(kernel, systems(2, 2, 70, steps=1)))
    expected = oracle.solve(case)
    assert_same_words(kernel.process(**case.inputs)._asdict(), expected)
    kernel.specialise()
    assert_same_words(kernel.process(**case.inputs)._asdict(), expected)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow  # it compiles large kernels
def test_error_against_float_falls_by_6_db_per_bit(solver):
    params = {"solver": solver, "users": 4, "spreading": 4, "symbols": 16, "user": 2}
    inputs = systems(4, 4, 16, steps=32)
    expected = floatref.ibdfe_solve.IBDFESolve(**params).process(**inputs)

    def errors_db(bits):
        kernel = IBDFESolve(word_length=bits, **params)
        got = kernel.process(**words_of(kernel, inputs))._asdict()
        errors = [kernel.dequantize(name, got[name]) - getattr(expected, name) for name in "FB"]
        return np.array([20 * np.log10(np.median(np.abs(error))) for error in errors])

    assert (errors_db(13) - errors_db(19)) / 6 == pytest.approx(6.02, abs=0.5)


SINGULAR = {
    "nulls": lambda H, rho, alpha: (H * (np.arange(4) % 2), rho, alpha),
    "identical users": lambda H, rho, alpha: (H[:, [0, 0, 2]], 0 * rho, 0 * alpha),
    "rho = 1": lambda H, rho, alpha: (H, 1 + 0 * rho, 0 * alpha),
    "one rho = 1": lambda H, rho, alpha: (H, np.eye(1, 3), 0 * alpha),
    "all zero": lambda H, rho, alpha: (0 * H, 0 * rho, 0 * alpha),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", SINGULAR)
def test_singular_input_gives_the_documented_bits_close_to_float(name, solver):
    params = {"solver": solver, "users": 3, "spreading": 4, "symbols": 4}
    inputs = systems(3, 4, 4, steps=1)
    inputs = dict(zip(inputs, SINGULAR[name](**inputs), strict=True))
    kernel = IBDFESolve(**params)
    words = words_of(kernel, inputs)
    out = kernel.process(**words)
    assert_same_words(out._asdict(), oracle.solve(Case(kernel._design, {}, words)))
    seen = {port: kernel.dequantize(port, values) for port, values in words.items()}
    expected = floatref.ibdfe_solve.IBDFESolve(**params).process(**seen).F
    F = kernel.dequantize("F", out.F)
    assert np.abs(F - expected).max() <= 0.02 * np.abs(expected).max()
    assert kernel.guards == {"alpha_floor": int(name != "nulls"), "pivot_floor": 0}


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_pivot_that_rounding_has_eaten_is_floored_and_counted(solver):
    kernel = IBDFESolve(solver=solver, users=2, spreading=2, symbols=1, word_length=8)
    words = words_of(kernel, {"H": np.ones((1, 2, 2, 1)), "rho": [[0, 0]], "alpha": [0]})
    expected = oracle.solve(Case(kernel._design, {}, words))
    assert_same_words(kernel.process(**words)._asdict(), expected)
    assert kernel.guards["pivot_floor"] == 1
