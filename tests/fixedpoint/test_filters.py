"""lms, nlms and gal: the bits, the fast path, and the distance from float."""

import random

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import fixedpoint
import floatref
from bittrue.links.identification import IdentificationLink
from bittrue.links.link import trial_rng
from bittrue.testing import assert_matches, assert_paths_agree, cases
from fixedpoint.internals import Activity
from tests.conftest import DEEP
from tests.oracles import filters as oracle

SIZES = {"taps": st.integers(2, 5), "stride": st.integers(1, 3), "mu": st.floats(0.01, 1.5)}
ITERATED = {"iterations": st.integers(2, 5), "training": st.integers(0, 8), "last_error": True}
NEWTON = {"divider": "newton", "table_bits": st.integers(1, 6), "newton_steps": st.integers(1, 3)}
LATTICE = SIZES | {"eta": st.floats(2**-10, 0.2), "k_max": st.floats(0.05, 0.99)}
PIPELINED = {"delay": st.integers(1, 4), "leakage": st.floats(2**-9, 0.2), "decision": "16qam"}
ZERO = {"sign_of_zero": st.integers(0, 1)}
TWO_WIDTHS = ZERO | {"narrow_weights": True, "wide_output": True, "unit_tap": st.integers(0, 1)}
RUNNING = ZERO | {"energy": "running", "divisor": "max", "epsilon": st.floats(2**-12, 4)}
LEVEL = st.floats(2**-10, 4)
DETECTOR = {"talk_ratio": LEVEL, "hangover": st.integers(1, 4), "level_rate": st.floats(0.01, 1)}
ECHO = DETECTOR | dict.fromkeys(["x_quiet", "d_quiet", "mute_below", "gain_limit"], LEVEL)
VARIANTS = {
    "nlms-echo": (
        fixedpoint.NLMS,
        SIZES | ECHO | {"energy": "level", "pause_ends_hangover": True},
        oracle.transversal,
    ),
    "lms-pipelined": (
        fixedpoint.LMS,
        SIZES | ITERATED | PIPELINED | {"complex": True, "products": "separate"},
        oracle.transversal,
    ),
    "nlms-transposed": (
        fixedpoint.NLMS,
        SIZES | PIPELINED | {"form": "transposed", "training": st.integers(0, 3)},
        oracle.transversal,
    ),
    "lms": (fixedpoint.LMS, SIZES | {"taps": st.integers(1, 19)}, oracle.transversal),
    "lms-complex": (fixedpoint.LMS, SIZES | ITERATED | {"complex": True}, oracle.transversal),
    "lms-dual-mac": (
        fixedpoint.LMS,
        SIZES | {"dual_mac": True, "complex": st.booleans(), "products": "separate"},
        oracle.transversal,
    ),
    "nlms": (fixedpoint.NLMS, SIZES, oracle.transversal),
    "nlms-qpsk-newton": (
        fixedpoint.NLMS,
        SIZES | ITERATED | NEWTON | {"complex": True, "decision": "qpsk"},
        oracle.transversal,
    ),
    "nlms-normalised": (fixedpoint.NLMS, SIZES | {"divider": "normalised"}, oracle.transversal),
    "nlms-cmsis": (fixedpoint.NLMS, SIZES | {"divider": "cmsis"}, oracle.transversal),
    "lms-two-widths": (
        fixedpoint.LMS,
        SIZES | TWO_WIDTHS | {"order": "step-last", "update": "sign-data", "form": "transposed"},
        oracle.transversal,
    ),
    "nlms-running": (
        fixedpoint.NLMS,
        SIZES | RUNNING | {"order": "divide-last", "update": "sign-error", "complex": True},
        oracle.transversal,
    ),
    "gal": (fixedpoint.GAL, LATTICE, oracle.gal),
    "gal-classical": (
        fixedpoint.GAL,
        LATTICE | ITERATED | {"energy": "divide", "ladder": "plain", "complex": True},
        oracle.gal,
    ),
}


@pytest.mark.parametrize("variant", VARIANTS)
@given(data=st.data())
def test_kernel_equals_the_transcription_of_its_table(variant, data):
    kernel, params, transcription = VARIANTS[variant]
    assert_matches(data.draw(cases(kernel, params)), transcription)


@pytest.mark.parametrize("variant", VARIANTS)
@given(data=st.data())
@pytest.mark.slow  # it compiles many kernels
def test_compiled_equals_python_integers_in_any_blocks(variant, data):
    kernel, params, _ = VARIANTS[variant]
    assert_paths_agree(data.draw(cases(kernel, params)))


def mixed_forms(normalised, number):
    """Parameters in which every choice of structure is drawn by itself."""
    choices = {
        "complex": [False, True],
        "products": ["whole", "separate"],
        "form": ["direct", "transposed"],
        "control": [False, True],
        "delay": [0, 2],
        "leakage": [None, 2**-5],
        "training": [None, 3],
        "narrow_weights": [False, True],
        "wide_output": [False, True],
        "update": ["full", "sign-error", "sign-data", "sign-sign"],
        "sign_of_zero": [0, 1],
        "unit_tap": [None, 0],
        "order": ["step-first", "step-last", *["divide-last"] * normalised],
    }
    if normalised:
        choices |= {"energy": ["afresh", "running"], "divisor": ["sum", "max"]}
        choices |= {"divider": ["exact", "newton", "normalised", "cmsis"]}
    rng = random.Random(number)
    params = {name: rng.choice(values) for name, values in choices.items()}
    return params | (mixed_echo_control(params, rng) if number % 2 else {})


def mixed_echo_control(params, rng):
    """The thresholds lie among the levels of an input that is uniform in -1..1."""
    level = 1 if params["complex"] else 0.5
    choices = {name: [None, level * 0.75] for name in ("x_quiet", "d_quiet", "mute_below")}
    choices |= {"talk_ratio": [None, 1.25, 1.5], "level_rate": [0.25, 0.5]}
    if params["order"] != "step-last":
        choices["gain_limit"] = [None, 2**-7]
    if "energy" in params:
        choices["energy"] = [params["energy"], "level"]
    drawn = {name: rng.choice(values) for name, values in choices.items()}
    if drawn["talk_ratio"]:
        pauses = bool(drawn["x_quiet"] or drawn["d_quiet"])
        drawn |= {"hangover": 3, "pause_ends_hangover": pauses and rng.random() < 0.5}
    return drawn


@pytest.mark.parametrize("name", ["LMS", "NLMS"])
@pytest.mark.parametrize("number", range(60 if DEEP else 6))
@given(data=st.data())
@pytest.mark.slow  # it compiles many kernels
def test_any_mix_of_forms_equals_the_transcription(name, number, data):
    params = SIZES | {"taps": st.integers(1, 4)} | mixed_forms(name == "NLMS", number)
    assert_matches(data.draw(cases(getattr(fixedpoint, name), params)), oracle.transversal)


@pytest.mark.parametrize("name", ["LMS", "NLMS"])
@pytest.mark.parametrize("number", range(24))
@pytest.mark.slow  # it compiles many kernels
def test_any_mix_of_forms_follows_its_float_twin(name, number):
    params = {"taps": 3, "stride": 1 + number % 4, "mu": 2**-5} | mixed_forms(
        name == "NLMS", number
    )
    if name == "NLMS":
        params |= {"epsilon": 1.0, "table_bits": 8, "newton_steps": 2}
    fixed = getattr(fixedpoint, name)(word_length=36, **params)
    fixed.compiled, rng, inputs = False, np.random.default_rng(number), {}
    for port, wire in fixed.design(**params).with_role("input").items():
        real, imag = rng.uniform(-1, 1, (2, 40, *wire.shape))
        values = real + 1j * imag if wire.complex else real
        inputs[port] = {"adapt": 1.0 * (real > -0.5), "mu": abs(real) / 32}.get(port, values)
    words = fixed.process(**{port: fixed.quantize(port, v) for port, v in inputs.items()})
    expected = getattr(floatref, name)(**params).process(**inputs)
    for port, values in expected._asdict().items():
        assert fixed.dequantize(port, getattr(words, port)) == pytest.approx(values, abs=1e-6)


def test_the_double_talk_detector_keeps_the_weights_while_the_near_end_talks():
    x, near = np.random.default_rng(0).standard_normal((2, 1500))
    d = np.convolve(x, [0.2, -0.1])[:1500] + 8 * near * (np.arange(1500) >= 1000)

    def misalignment(**params):
        kernel = floatref.NLMS(taps=2, mu=0.02, energy="level", epsilon=0.1, **params)
        for start in range(0, 1500, 7):
            kernel.process(x[start : start + 7], d[start : start + 7])
        return np.linalg.norm(kernel.state["w"] - [0.2, -0.1])

    assert misalignment(talk_ratio=0.5, hangover=100, gain_limit=2**-7) < misalignment() / 10


def test_a_running_energy_returns_to_0_after_full_scale_input():
    x = np.r_[np.random.default_rng(0).choice([-32768, 32767, 12345], 40), np.zeros(16, int)]
    kernel = fixedpoint.NLMS(energy="running")
    kernel.compiled = False
    energy = kernel.trace(x, x)["energy"]
    assert (energy[:-1].all(), energy[-1]) == (True, 0)


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"unit_tap": 16}, r"unit_tap must be below taps \(16\)"),
        ({"iterations": 2, "update": "sign-data"}, "need update=full and order=step-first"),
        ({"order": "divide-last"}, "step-last"),
        ({"order": "step-last", "gain_limit": 1}, "cannot have a gain_limit"),
        ({"hangover": 600}, "give talk_ratio too"),
        ({"talk_ratio": 0.5, "pause_ends_hangover": True}, "and x_quiet or d_quiet"),
        ({"mute_below": 0.1, "training": 0, "d_port": False}, "give d_port=true"),
    ],
)
def test_forms_that_do_not_exist_are_refused(params, cause):
    with pytest.raises(floatref.InputError, match=cause):
        fixedpoint.LMS(**params)


def coloured(params, seed, steps):
    link = IdentificationLink(colour="ar2", response=params.taps, length=steps)
    return next(link.trials(trial_rng(seed, 0), params, 0.0)).inputs


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("LMS", {}),
        ("LMS", {"complex": True, "iterations": 3, "training": 1000}),
        ("NLMS", {"epsilon": 1.0}),  # or the step saturates while the line fills
        (
            "LMS",
            {"mu": 2**-9, "delay": 3, "leakage": 2**-8, "complex": True, "products": "separate"},
        ),
        (
            "LMS",
            {"mu": 2**-9, "form": "transposed", "stride": 2},
        ),
        ("GAL", {"mu": 2**-6}),
        ("GAL", {"mu": 2**-6, "energy": "divide"}),
    ],
)
@given(seed=st.integers(0, 2**32), taps=st.integers(4, 8))
@pytest.mark.slow  # it compiles many kernels
def test_error_against_float_falls_by_6_db_per_bit(name, params, seed, taps):
    def error_db(bits):
        fixed = getattr(fixedpoint, name)(taps=taps, word_length=bits, **params)
        reference = getattr(floatref, name)(taps=taps, **params)
        inputs = coloured(fixed.params, seed, 400)
        fixed.recording = True
        y = fixed.process(**{port: fixed.quantize(port, v) for port, v in inputs.items()}).y
        assume(not fixed.activity.get("energy", Activity()).overflows)  # no bit would cure that
        return 10 * np.log10(
            np.median(np.abs(fixed.dequantize("y", y) - reference.process(**inputs).y) ** 2)
        )

    assert (error_db(22) - error_db(40)) / 18 == pytest.approx(6.02, abs=1)


def test_a_delayed_update_uses_the_gain_and_the_line_of_that_earlier_step():
    x, d = np.random.default_rng(1).standard_normal((2, 40))
    lines = np.lib.stride_tricks.sliding_window_view(np.r_[0, 0, x], 3)[:, ::-1]
    w, errors = np.zeros(3), []
    for n in range(40):
        errors.append(d[n] - w @ lines[n])
        w = w + (0.05 * errors[n - 4] * lines[n - 4] if n >= 4 else 0)
    assert floatref.LMS(taps=3, mu=0.05, delay=4).process(x, d).e == pytest.approx(errors)


@pytest.mark.parametrize("params", [{}, {"complex": True, "products": "separate"}])
def test_both_forms_are_one_filter_while_the_weights_stand_still(params):
    rng, found = np.random.default_rng(2), []
    shape = (2,) * bool(params)
    x, w = rng.integers(-4000, 4000, (60, 2, *shape)), rng.integers(-(2**16), 2**16, (5, *shape))
    for form in ("direct", "transposed"):
        kernel = fixedpoint.LMS(taps=5, stride=2, mu=0, form=form, **params)
        kernel.state = {"w": w}
        found.append(kernel.process(x, x[:, 0]).y)
    assert found[0].any()
    assert np.array_equal(*found)


@pytest.mark.parametrize("name", ["LMS", "NLMS", "GAL", "RLS"])
@pytest.mark.slow  # it compiles many kernels
def test_both_twins_decide_on_the_nearest_point_of_16_qam(name):
    rng = np.random.default_rng(4)
    sent = rng.choice([-3, -1, 1, 3], (600, 2)) @ [1, 1j]
    x = sent / 2 + 0.02 * (rng.standard_normal((600, 2)) @ [1, 1j])
    d = np.where(np.arange(600) < 400, sent, 0)
    params = {"taps": 2, "complex": True, "training": 400, "decision": "16qam"}
    fixed = getattr(fixedpoint, name)(**params)
    words = fixed.process(fixed.quantize("x", x), fixed.quantize("d", d))
    for y, e in (
        getattr(floatref, name)(**params).process(x, d),
        map(fixed.dequantize, "ye", words),
    ):
        assert (y + e)[400:] == pytest.approx(sent[400:])
