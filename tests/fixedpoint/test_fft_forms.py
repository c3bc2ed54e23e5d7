"""fft in its other forms: the bits, the float twin, block floating point, and `check`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bittrue
from bittrue.commands.describe import resolve
from bittrue.links.link import gaussian, trial_rng
from bittrue.receivers.ibdfe import IBDFEReceiver
from bittrue.study.sources.draw import draw_trial
from bittrue.testing import assert_matches, assert_paths_agree, cases
from fixedpoint import FFT
from fixedpoint.internals import IBDFEDetect
from floatref import FFT as FloatFFT
from floatref import InputError
from tests.oracles import fft as oracle
from tests.oracles import ibdfe

DIF = {"decimation": "frequency"}
CMSIS = DIF | {"radix": 4, "scaling": "cmsis", "schedule": "every"}
#: Each choice is here with both decimations, and each scaling with each radix.
FORMS = {
    "time-2-none": {"points": 4, "bypass": "none", "twiddle_gain": 0.875},
    "time-2": {"points": 8, "scaling": "before", "bypass": "stage", "output_order": "bit-reversed"},
    "time-2-block": {"points": 4, "block_exponent": "applied", "bypass": "both", "inverse": True},
    "time-4": {"points": 32, "radix": 4, "scaling": "multiply", "twiddle_gain": 0.875},
    "time-4-block": {
        "points": 8,
        "radix": 4,
        "radix2_stage": "last",
        "block_exponent": "output",
        "input_order": "bit-reversed",
        "products": "apart",
    },
    "time-2^2": {"points": 16, "radix": "2^2", "per_stage": True, "bypass": "all", "inverse": True},
    "frequency-2": DIF | {"points": 8, "scaling": "multiply", "bypass": "all", "per_stage": True},
    "frequency-4": DIF
    | {
        "points": 16,
        "radix": 4,
        "scaling": "before",
        "bypass": "stage",
        "input_order": "bit-reversed",
        "output_order": "digit-reversed",
    },
    "frequency-2^2": DIF
    | {"points": 32, "radix": "2^2", "radix2_stage": "last", "products": "apart", "bypass": "both"},
    "frequency-2^2-block": DIF
    | {
        "points": 8,
        "radix": "2^2",
        "scaling": "before",
        "block_exponent": "output",
        "inverse": True,
    },
    "cmsis": CMSIS | {"points": 64},
    "cmsis-odd": CMSIS | {"points": 32, "inverse": True, "per_stage": True},
}


def noise(points, steps=16):
    return gaussian(trial_rng(0, 0), (steps, points), True) / 8


def fixed_dft(x, **options):
    kernel = FFT(**options)
    kernel.compiled = False
    out = kernel.process(kernel.quantize("x", x))
    return kernel.dequantize("y", out.y) * 2.0 ** getattr(out, "exponent", np.zeros(1))[:, None]


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=settings().max_examples // 3)
@given(data=st.data())
def test_every_path_equals_the_transcription(form, data):
    params = FORMS[form]
    stages = params["points"].bit_length() - 1
    schedule = st.lists(st.integers(0, 1), min_size=stages, max_size=stages)
    case = data.draw(cases(FFT, {"schedule": schedule} | params, max_steps=2, max_bits=26))
    assert_matches(case, oracle.fft)
    assert_paths_agree(case)


@pytest.mark.parametrize("form", FORMS)
def test_float_is_numpy_and_has_the_stages_of_a_long_word(form):
    params = FORMS[form] | {"twiddle_gain": 1.0}
    twin, x = FloatFFT(**params), noise(params["points"], 3)
    p, out = twin.params, twin.process(x)
    given, wanted = (
        oracle._ordered(list(range(p.points)), o) for o in (p.input_order, p.output_order)
    )
    ideal = np.fft.ifft(x[:, given], norm="forward") if p.inverse else np.fft.fft(x[:, given])
    halvings = out.exponent[:, None] if p.block_exponent == "output" else sum(p.halvings)
    np.testing.assert_allclose(out.y * 2.0**halvings, ideal[:, wanted], atol=1e-13)
    kernel = FFT(word_length=40, **params)
    kernel.compiled = False
    traced = kernel.trace(kernel.quantize("x", x[-1:]))
    for name, values in {**twin.internals, "y": out.y[-1]}.items():
        np.testing.assert_allclose(kernel.dequantize(name, traced[name][0]), values, atol=1e-9)


def test_signals_for_each_stage_change_no_bit_and_start_from_a_presets_formats():
    x, results = noise(8, 4), []
    for preset in (None, "kissfft-q15"):
        for per_stage in (False, True):
            params = {"points": 8, "per_stage": per_stage}
            kernel = resolve("fft", preset=preset, params=params).design.build()
            kernel.compiled = False
            results.append(kernel.process(kernel.quantize("x", x)).y.tolist())
    assert results[0] == results[1] != results[2] == results[3]


@pytest.mark.slow
@pytest.mark.parametrize("form", [{}, DIF | {"radix": 4}, DIF | {"radix": "2^2"}], ids=str)
def test_a_block_exponent_never_overflows_and_keeps_a_quiet_block_precise(form):
    kernel = FFT(points=16, block_exponent="output", **form)
    kernel.compiled, kernel.recording = False, True
    angles = 2 * np.pi * np.outer(np.arange(16), np.arange(16) + 0.1) / 16
    loudest = np.sign(np.cos(angles)) + 1j * np.sign(np.sin(angles))
    x = np.concatenate([loudest, noise(16)])
    kernel.process(np.where(np.stack([x.real, x.imag], -1) < 0, -32768, 32767))
    assert not any(seen.overflows for seen in kernel.activity.values())
    x = np.round(noise(64, 2) * 2**10) / 2**15
    errors = [
        np.mean(abs(fixed_dft(x, points=64, **form, **options) * gain - np.fft.fft(x)) ** 2)
        for options, gain in [({"block_exponent": "output"}, 1), ({"schedule": "every"}, 64)]
    ]
    assert errors[0] < errors[1] / 50


@pytest.mark.parametrize(
    ("kernel", "params", "message"),
    [
        (FFT, {"radix": 8}, "radix"),
        (FFT, {"scaling": "cmsis"}, "needs decimation=frequency, as in --preset cmsis-q15"),
        (FFT, CMSIS | {"points": 8}, "16 points or more"),
        (FFT, {"points": 32, "output_order": "digit-reversed"}, "power of four points, not 32"),
        (IBDFEReceiver, {"block_exponent": "output"}, "use block_exponent=applied"),
    ],
)
def test_a_form_that_cannot_work_is_refused(kernel, params, message):
    with pytest.raises(InputError, match=message):
        kernel(**params)


@pytest.mark.slow
def test_check_names_another_form(tmp_path):
    options = {"steps": 8, "grade": False}
    golden = bittrue.export("fft", tmp_path / "set", params={"points": 16}, **options).folder
    for form in ({"scaling": "before"}, DIF | {"radix": "2^2"}):
        device = bittrue.export("fft", tmp_path / "core", params={"points": 16} | form, **options)
        result = bittrue.check(golden, {"y": device.folder / "y.hex"})
        assert all(f"`{k}` is {value}," in result.diagnoses[0].text for k, value in form.items())


RECEIVER_FORMS = [
    DIF | {"radix": "2^2", "per_stage": True},
    {"radix": 4, "scaling": "before", "block_exponent": "applied"},
]


@pytest.mark.parametrize("form", RECEIVER_FORMS, ids=["2^2", "block"])
@settings(max_examples=settings().max_examples // 8)
@given(data=st.data())
def test_the_detector_equals_its_transcription_in_another_form(form, data):
    params = {"users": 1, "spreading": 1, "symbols": 8, "iterations": 2} | form
    case = data.draw(cases(IBDFEDetect, params, max_steps=1, max_bits=18))
    kernel = case.kernel()
    kernel.compiled = False
    assert (
        kernel.process(**case.inputs).x.ravel().tolist()
        == np.ravel(ibdfe.detect(case)["x"]).tolist()
    )


@pytest.mark.slow
@pytest.mark.parametrize("form", RECEIVER_FORMS, ids=["2^2", "block"])
def test_the_receiver_follows_float_in_another_form(form):
    params = {"users": 2, "spreading": 2, "symbols": 8, "iterations": 2} | form
    setup = resolve("ibdfe", "link", params=params | {"taps": 2, "prefix": 2, "blocks": 1})
    inputs = draw_trial(setup, 6, 1, 0).inputs
    receiver = IBDFEReceiver(word_length=22, **params)
    receiver.compiled = False
    words = receiver.process(**{k: receiver.quantize(k, v) for k, v in inputs.items()})
    expected = IBDFEReceiver.reference()(**params).process(**inputs).x[:, 0, 0]
    np.testing.assert_allclose(receiver.dequantize("x", words.x)[:, 0, 0], expected, atol=2e-3)
