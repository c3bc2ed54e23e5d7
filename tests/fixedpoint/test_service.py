"""The datapaths for long runs: exponents, one rounding, the probe, the gate and their presets."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bittrue
import fixedpoint
import floatref
from bittrue.commands.describe import resolve
from bittrue.study.sources.draw import draw_trial
from bittrue.testing import assert_matches, assert_paths_agree, cases
from fixedpoint.siso_detector import RLSDetector
from floatref import InputError
from reproduce.rls import late_errors
from tests.fixedpoint.test_blind import GRADIENT, MEMORY, Uncompiled
from tests.oracles import blind, filters, rls, turbo

ADAPTIVE = ["lms", "nlms", "gal", "rls", "ccm-sg", "cmv-sg", "ccm-rls", "cmv-rls"]
RECEIVERS = ["blind-df", "blind-ic", "siso"]

GATE = {"gate_low": st.none() | st.floats(0.01, 0.5), "gate_high": st.none() | st.floats(4, 30)}
UPDATE = {
    "P_rounding": st.sampled_from(["once", "twice"]),
    "P_exponent": st.sampled_from([True, True, False]),
    "probe": st.integers(0, 3),
}
LINE = GATE | {"taps": st.integers(1, 3), "stride": st.integers(1, 2), "complex": st.booleans()}
TRAINED = LINE | UPDATE | {"delta": st.floats(0.1, 10), "control": st.booleans()}
TRAINED |= {"forgetting": st.sampled_from([0.998, 0.7, 1])}
TRAINED |= {"divider": st.sampled_from(["exact", "normalised"])}
STABLE = {"mu": 0.1, "gate_high": GATE["gate_high"] | st.just("stable")}
GROWTH = {"P_growth": st.sampled_from(["added", "factor", "factor-first"])}
BLIND = MEMORY | GATE | UPDATE | {"x_exponent": st.booleans()}
BANK = {"users": st.integers(1, 2), "spreading": 1, "detector": 1, "delta": st.floats(0.04, 4)}
VARIANTS = {
    "lms": (fixedpoint.LMS, LINE | STABLE | {"delay": st.integers(0, 1)}, filters.transversal),
    "nlms": (fixedpoint.NLMS, LINE | {"order": "step-last"}, filters.transversal),
    "rls": (fixedpoint.RLS, TRAINED | GROWTH, rls.rls),
    "rls-qr": (fixedpoint.RLS, TRAINED | {"form": "qr"}, rls.rls),
    "detector": (RLSDetector, BANK | UPDATE, turbo.detector),
    "ccm-sg": (fixedpoint.CCMSG, GRADIENT | GATE, blind.gradient),
    "ccm-rls": (fixedpoint.CCMRLS, BLIND, blind.least_squares),
    "cmv-rls": (fixedpoint.CMVRLS, BLIND, blind.least_squares),
    "ccm-rls-qr": (fixedpoint.CCMRLS, BLIND | {"form": "qr"}, blind.least_squares),
    "cmv-rls-qr": (fixedpoint.CMVRLS, BLIND | {"form": "qr"}, blind.least_squares),
}
SMALL_LINK = {"spreading": 7, "paths": 2, "users": 3, "warmup": 1}


def slow_unless(quick, names):
    return [pytest.param(name, marks=[] if name in quick else [pytest.mark.slow]) for name in names]


@pytest.mark.parametrize("variant", slow_unless(["rls"], VARIANTS))
@given(data=st.data())
def test_kernel_equals_the_transcription_of_its_table(variant, data):
    kernel, params, transcription = VARIANTS[variant]
    case = data.draw(cases(kernel, params, max_steps=4))
    assert_matches(Uncompiled(case.design, case.state, case.inputs), transcription)


@pytest.mark.parametrize("form", ["riccati", "qr"])
@pytest.mark.parametrize("model", ["rls", "ccm-rls"])
@settings(max_examples=settings().max_examples // 5)
@given(data=st.data())
@pytest.mark.slow  # it compiles large kernels
def test_the_compiled_preset_equals_python_integers_and_the_transcription(model, form, data):
    sizes = {"taps": 3} if model == "rls" else {"code": "+-++", "paths": 2}
    params = sizes | {"form": form, "probe": 2}
    design = resolve(model, preset="service", word_length=14, params=params).design
    case = data.draw(cases(design, max_steps=5))
    assert_paths_agree(case)
    assert_matches(case, VARIANTS[model][2])


def twins(model, steps, bits, link=SMALL_LINK, ebn0_db=12.0, **params):
    """Both twins of the preset on Python integers, and their inputs from a small link."""
    given = (link if "-" in model else {"warmup": 1}) | {"symbols": steps - 1} | params
    setup = resolve(model, "link", preset="service", word_length=bits, params=given)
    trial = draw_trial(setup, ebn0_db, seed=0, number=0)
    fixed = setup.design.with_params(**trial.params).build()
    fixed.compiled = False
    return fixed, setup.model.reference(**fixed.params.as_dict()), trial.inputs


def traces(fixed, reference, inputs):
    words = fixed.trace(**{port: fixed.quantize(port, v) for port, v in inputs.items()})
    return {k: fixed.dequantize(k, v) for k, v in words.items()}, reference.trace(**inputs)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        ("rls", {"spreading": 4}),
        ("rls", {"spreading": 4, "form": "qr"}),
        ("rls", {"spreading": 4, "P_growth": "factor-first", "divider": "normalised"}),
        ("ccm-rls", {"feedback": 1}),
        ("ccm-rls", {"form": "qr", "x_exponent": False}),
        ("cmv-rls", {"form": "qr", "power": 1}),
        ("cmv-rls", {"power": 1, "x_exponent": False}),
    ],
)
@pytest.mark.slow  # it compiles the float kernels
def test_every_signal_that_both_twins_have_agrees_in_a_long_word(model, params):
    found, wanted = traces(*twins(model, 40, 48, probe=4, **params))
    shared = found.keys() & wanted.keys()
    if params.get("power") == 1:
        shared.remove("pull")  # fixed point leaves out the factor `scale`, which cancels
    assert {"w", "P_shift", "qr_P_shift"} & shared > {"w"}
    for name in shared:
        assert found[name].ravel() == pytest.approx(1.0 * np.ravel(wanted[name]), abs=1e-6), name


@pytest.mark.parametrize("model", ["ccm-rls", "cmv-rls"])
@pytest.mark.slow  # it compiles the float kernels
def test_the_blind_square_root_form_equals_the_riccati_form_in_float(model):
    _, root, inputs = twins(model, 200, None, form="qr")
    plain = type(root)(**root.params.as_dict() | {"form": "riccati", "P_exponent": False})
    assert root.process(**inputs).z == pytest.approx(plain.process(**inputs).z, abs=1e-9)


@pytest.mark.parametrize("model", slow_unless(["lms"], ["lms", "nlms", "rls", "ccm-sg", "cmv-rls"]))
def test_both_twins_hold_their_weights_just_while_the_level_is_outside_the_gate(model):
    params = {"gate_low": 0.01, "gate_high": 4} | ({} if "-" in model else {"spreading": 8})
    fixed, reference, inputs = twins(model, 30, None, **params)
    port, gains = next(iter(inputs)), np.tile([1, 1, 0.01, 1, 30, 0], 5)
    inputs = inputs | {port: (inputs[port] * gains[:, None]).view(float).clip(-7, 7)}
    inputs[port] = inputs[port].view(complex if "-" in model else float)
    for trace in traces(fixed, reference, inputs):
        assert np.diff(trace["w"], axis=0).any(axis=1).tolist() == (gains[1:] == 1).tolist()
    assert fixed.guards["gated"] == reference.guards["gated"] == 15


def test_the_gate_sees_the_whole_delay_line_across_calls():
    lms = floatref.LMS(taps=3, gate_high=1)
    for x in ([0.5, 4], [0.5], [0.5, 0.5]):
        lms.process(x, x)
    assert lms.guards["gated"] == 3


def test_a_gate_that_never_opens_is_refused():
    with pytest.raises(InputError, match="gate_low = 2 must be below gate_high = 1"):
        floatref.CCMSG(gate_low=2, gate_high=1)


@pytest.mark.parametrize(("coupling", "resets"), [(0.99, 0), (1.01, 1)])
def test_the_probe_finds_a_negative_direction_that_the_input_never_shows(coupling, resets):
    for probe in (0, 1):
        kernel = fixedpoint.RLS(taps=2, forgetting=1, probe=probe)
        kernel.compiled = False
        kernel.state = {"P": kernel.quantize("P", [[1, coupling], [coupling, 1]])}
        kernel.process([0] * 20, [0] * 20)
        assert kernel.guards["P_reset"] == resets * probe


@pytest.mark.slow  # it takes a million steps
def test_the_probe_prevents_a_divergence_that_no_other_guard_sees():
    (blind_ber, blind_resets), (ber, resets) = (late_errors(16, probe) for probe in (0, 64))
    assert (blind_resets, resets) == (0, 1)
    assert blind_ber > 100 * ber


@pytest.mark.parametrize("model", slow_unless(ADAPTIVE[:4], ADAPTIVE + RECEIVERS))
def test_the_preset_runs_compiled_and_without_warnings_at_any_usual_word_length(model):
    designs = [resolve(model, preset="service", word_length=n).design for n in (None, 14, 32)]
    assert not any(design.warnings for design in designs)


@pytest.mark.parametrize("model", ["rls", "ccm-rls", "cmv-rls"])
@pytest.mark.slow  # a soak takes many steps
def test_the_preset_holds_in_17_bits_where_the_default_does_not(model):
    options = {"steps": 30_000, "trials": 4, "scenario": ["change"], "word_length": 17, "jobs": 1}
    assert bittrue.soak(model, preset="service", **options).holds
    assert not bittrue.soak(model, **options).holds
