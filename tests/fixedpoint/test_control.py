"""Control at run time: the pin that freezes a filter, mu as an input, and no port d."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bittrue
import fixedpoint
import floatref
from bittrue.testing import assert_matches, assert_paths_agree, cases
from floatref import InputError
from tests.oracles import filters, rls

SMALL = {"taps": st.integers(2, 4), "stride": st.integers(1, 2), "control": True}
BLIND = {"training": 0, "d_port": False}
VARIANTS = {
    "LMS": (SMALL | BLIND | {"delay": 2, "leakage": 2**-4}, filters.transversal),
    "NLMS": (SMALL | {"training": 3}, filters.transversal),
    "GAL": (SMALL | {"eta": 2**-4}, filters.gal),
    "RLS": (SMALL, rls.rls),
}
ADAPTED = {"LMS": ["w"], "NLMS": ["w"], "GAL": ["w", "k", "T"], "RLS": ["w", "P"]}


@pytest.mark.parametrize("name", VARIANTS)
@given(data=st.data())
@pytest.mark.slow  # it compiles many kernels
def test_a_controlled_filter_equals_the_transcription_of_its_table(name, data):
    params, transcription = VARIANTS[name]
    case = data.draw(cases(getattr(fixedpoint, name), params, max_steps=8, max_bits=12))
    assert_matches(case, transcription)
    assert_paths_agree(case)


@pytest.mark.parametrize("name", ADAPTED)
def test_both_twins_hold_what_they_have_learnt_in_just_the_frozen_steps(name):
    rng = np.random.default_rng(0)
    x, adapt = rng.uniform(-1, 1, 40), np.arange(40) % 5 < 3
    inputs = {"x": x, "d": np.convolve(x, [0.5, -0.3])[:40] + 0.1, "adapt": 1.0 * adapt}
    if name != "RLS":
        inputs["mu"] = rng.integers(8, 16, 40) / 256
    params = {"taps": 2, "control": True}
    fixed = getattr(fixedpoint, name)(**params)
    fixed.compiled = False
    words = fixed.trace(**{port: fixed.quantize(port, v) for port, v in inputs.items()})
    values = getattr(floatref, name)(**params).trace(**inputs)
    for register in ADAPTED[name]:
        for trace in (words[register], values[register]):
            moved = np.diff(trace.reshape(40, -1), axis=0).any(axis=1)
            assert moved.tolist() == adapt[1:].tolist()
    assert fixed.dequantize("y", words["y"]) == pytest.approx(values["y"], abs=2e-3)


def test_a_filter_without_d_equals_one_that_trains_for_no_step():
    x = np.random.default_rng(1).uniform(-1, 1, 30)
    ours, usual = floatref.LMS(taps=2, **BLIND), floatref.LMS(taps=2, training=0)
    assert list(ours.ports()) == list(fixedpoint.LMS.design(**BLIND).with_role("input")) == ["x"]
    assert np.array_equal(ours.process(x), usual.process(x, 0 * x))


def test_a_filter_without_d_cannot_be_asked_to_train():
    with pytest.raises(InputError, match="give training=0 too"):
        fixedpoint.LMS(d_port=False)


@pytest.mark.parametrize("stimulus", ["identify", "corners"])
@pytest.mark.slow  # the search for corners compiles mutants
def test_links_and_corners_freeze_the_filter_and_change_mu(stimulus, tmp_path):
    options = {"effort": 0.05} if stimulus == "corners" else {}
    params = {"taps": 2, "control": True}
    bittrue.export("lms", tmp_path / "set", params=params, stimulus=stimulus, steps=100, **options)
    golden = bittrue.open_set(tmp_path / "set")
    adapt, mu = golden.words("adapt"), golden.words("mu")
    assert set(adapt) == {0, 1}
    assert len(set(mu[adapt == 1])) >= 3


@pytest.mark.slow  # it compiles the lanes
def test_a_study_runs_a_controlled_filter_without_d_on_the_link():
    params = {"control": True, "users": 1, "warmup": 100, "symbols": 100} | BLIND
    compared = bittrue.compare("lms", params=params, stimulus="link", steps=200, trials=2)
    assert compared.signals["y"].sqnr_db > 40
