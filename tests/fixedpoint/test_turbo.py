"""The bit-true parts of the turbo receiver: the bits, the fast path, the distance from float."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fixedpoint
import floatref
from bittrue.testing import assert_matches, assert_paths_agree, cases
from fixedpoint.llr import LLREstimator, SoftSymbols
from fixedpoint.siso_detector import NLMSDetector, RLSDetector
from tests.oracles import turbo as oracle

BANK = {"users": st.integers(1, 3), "spreading": st.integers(1, 2), "detector": st.integers(1, 3)}
TABLE = {"resolution": st.integers(0, 4)}
FRAME = {"training": st.integers(1, 9), "frame_bits": st.integers(1, 3)}
PARTS = {
    "nlms": (NLMSDetector, BANK | {"epsilon": st.floats(1e-5, 2)}, oracle.detector),
    "rls": (RLSDetector, BANK | {"delta": st.floats(0.04, 4)}, oracle.detector),
    "estimator": (LLREstimator, FRAME | {"llr_max": st.floats(1, 30)}, oracle.estimator),
    "soft": (SoftSymbols, TABLE, oracle.soft_symbols),
}


@pytest.mark.parametrize("part", PARTS)
@given(data=st.data())
def test_both_paths_equal_the_transcription_of_the_table(part, data):
    kernel, params, transcription = PARTS[part]
    case = data.draw(cases(kernel, params, max_steps=5, max_bits=18))
    assert_matches(case, transcription)
    assert_paths_agree(case)


@pytest.mark.parametrize("correction", ["table", "max-log"])
@settings(max_examples=settings().max_examples // 8)
@given(data=st.data())
def test_the_decoder_equals_the_transcription_of_its_table(correction, data):
    params = {"frame_bits": st.integers(1, 4), "ceiling": st.sampled_from([7, 60, 240])}
    params |= TABLE | {"correction": correction}
    case = data.draw(cases(fixedpoint.LogMAP, params, max_steps=1, max_bits=18))
    assert_matches(case, oracle.log_map)
    assert_paths_agree(case)


def test_the_default_max_log_decoder_is_exact_even_at_full_scale():
    fixed = fixedpoint.LogMAP(frame_bits=200, correction="max-log")
    rng = np.random.default_rng(0)
    words = np.array([rng.choice([-128, 127], 412), np.full(412, 127), rng.integers(-99, 99, 412)])
    expected = floatref.LogMAP(frame_bits=200, correction="max-log").process(words / 8)
    for got, wanted in zip(fixed.process(words), expected, strict=True):
        assert (got / 8 == wanted).all()


def test_the_decoders_error_against_float_falls_by_6_db_per_bit():
    llr = np.random.default_rng(0).normal(2, 2, 2012)
    expected = floatref.LogMAP().process(llr).extrinsic

    def error_db(fraction_bits):
        fixed = fixedpoint.LogMAP(word_length=9 + fraction_bits, resolution=fraction_bits)
        got = fixed.dequantize("extrinsic", fixed.process(fixed.quantize("llr", llr)).extrinsic)
        return 10 * np.log10(np.mean((got - expected) ** 2))

    assert (error_db(3) - error_db(8)) / 5 == pytest.approx(6.02, abs=1)
