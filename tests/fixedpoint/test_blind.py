"""The blind filters and the cancellation kernels: the bits, the fast path, and the constraint."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bittrue.commands.describe import resolve
from bittrue.study.sources.draw import draw_trial
from bittrue.testing import Case, assert_matches, assert_paths_agree, cases
from fixedpoint.cancellation import Amplitude, Arbiter, Canceller, Correlator, Feedback
from fixedpoint.constrained_rls import CCMRLS, CMVRLS
from fixedpoint.constrained_sg import CCMSG, CMVSG
from tests.oracles import blind as oracle

MODELS = ["ccm-sg", "cmv-sg", "ccm-rls", "cmv-rls"]

CODE = {"code": st.text("+-", min_size=3, max_size=4), "paths": st.integers(2, 3)}
OPTIONS = CODE | {
    "paths": st.sampled_from([2, 3, 1]),
    "nu": st.floats(0.5, 2),
    "channel": st.sampled_from(["blind", "blind", "known"]),
    "power": st.integers(1, 2),
    "phase": st.sampled_from(["blind", "ideal", "first-tap"]),
    "feedback": st.integers(0, 2),
    "weights": st.booleans(),
}
GRADIENT = OPTIONS | {
    "step": st.sampled_from(["normalised", "plain"]),
    "mu": st.floats(0.01, 1),
    "muf": st.floats(0.01, 1),
    "beta": st.floats(0.5, 1),
}
MEMORY = OPTIONS | {"forgetting": st.sampled_from([0.998, 0.8, 1]), "delta": st.floats(0.05, 1.875)}
WINDOW = {"spreading": st.integers(2, 9), "paths": 2}
VARIANTS = {
    "ccm-sg": (CCMSG, GRADIENT, oracle.gradient),
    "cmv-sg": (CMVSG, GRADIENT, oracle.gradient),
    "ccm-rls": (CCMRLS, MEMORY, oracle.least_squares),
    "cmv-rls": (CMVRLS, MEMORY, oracle.least_squares),
    "amplitude": (Amplitude, CODE | {"muA": st.floats(0.01, 1)}, oracle.amplitude),
    "canceller": (Canceller, WINDOW, oracle.canceller),
    "correlator": (Correlator, WINDOW | {"feedback": st.integers(0, 2)}, oracle.correlator),
    "feedback": (
        Feedback,
        WINDOW | {"feedback": st.integers(1, 2), "forgetting": st.floats(0.5, 0.999)},
        oracle.feedback,
    ),
    "arbiter": (Arbiter, {"prefer": st.sampled_from(["real", "modulus"])}, oracle.arbiter),
}


@dataclass(frozen=True)
class Uncompiled(Case):
    """Every choice of options is another program, and compiling them all would take minutes."""

    def kernel(self):
        kernel = super().kernel()
        kernel.compiled = False
        return kernel


@pytest.mark.parametrize("variant", VARIANTS)
@given(data=st.data())
def test_kernel_equals_the_transcription_of_its_table(variant, data):
    kernel, params, transcription = VARIANTS[variant]
    case = data.draw(cases(kernel, params, max_steps=3))
    assert_matches(Uncompiled(case.design, case.state, case.inputs), transcription)


@pytest.mark.parametrize("kernel", [CCMSG, CCMRLS])
@settings(max_examples=settings().max_examples // 3)
@given(data=st.data())
@pytest.mark.slow  # it compiles many kernels
def test_compiled_equals_python_integers_in_any_blocks(kernel, data):
    cases_in_int64 = cases(kernel, CODE, max_steps=3, max_bits=18).filter(
        lambda case: case.design.bits <= 64
    )
    assert_paths_agree(data.draw(cases_in_int64))


def on_link(model, steps, word_length=None, **params):
    """The traces of the fixed and the float filter, as values, on a small uplink."""
    link = {"spreading": 7, "paths": 2, "users": 3, "warmup": 1, "symbols": steps - 1}
    setup = resolve(model, "link", word_length=word_length, params=link | params)
    trial = draw_trial(setup, 12.0, seed=0, number=0)
    fixed = setup.design.with_params(**trial.params).build()
    fixed.compiled = False
    words = fixed.trace(**{port: fixed.quantize(port, v) for port, v in trial.inputs.items()})
    reference = setup.model.reference(**fixed.params.as_dict()).trace(**trial.inputs)
    return fixed, {name: fixed.dequantize(name, words[name]) for name in "zhw"}, reference


@pytest.mark.parametrize(
    ("model", "params"),
    [
        ("ccm-sg", {}),
        ("ccm-sg", {"step": "plain", "phase": "first-tap", "power": 1, "feedback": 2}),
        ("cmv-sg", {"channel": "known"}),
        ("ccm-rls", {"feedback": 1}),
        ("cmv-rls", {"phase": "ideal", "power": 1}),
    ],
)
@pytest.mark.slow  # it compiles many kernels
def test_error_against_float_falls_by_6_db_per_bit(model, params):
    def error_db(bits):
        _, fixed, reference = on_link(model, 25, bits, **params)
        return 10 * np.log10(np.median(np.abs(fixed["z"] - reference["z"]) ** 2))

    assert (error_db(28) - error_db(48)) / 20 == pytest.approx(6.02, abs=1)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow  # it compiles large kernels
def test_the_constraint_holds_to_rounding_after_every_step(model):
    kernel, found, _ = on_link(model, 40, nu=1.5)
    C = np.array(oracle.signs(kernel.params.code, 2)) / np.sqrt(7)
    misses = found["w"] @ C.T - 1.5 * found["h"]
    # Half an LSB from each of 7 weights, through chips of 1/sqrt(7), and half from `miss`.
    bound = (np.sqrt(7) + 1) / 2 * float(kernel.signals["w"].format.lsb)
    assert 0 < np.abs(misses.view(float)).max() < bound
    assert kernel.health()["constraint drift"] == pytest.approx(np.linalg.norm(misses[-1]))
